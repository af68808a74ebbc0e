"""A run and its setup as the groups of a file. `docs/saving.md` describes the format."""

from dataclasses import asdict
from typing import Any

import jax
import numpy as np
import xarray as xr

from homc_jax.data.columns import Column, objects
from homc_jax.data.predictors import choose_predictors, observations_at
from homc_jax.data.sequences import Covariate, Sequences
from homc_jax.data.tables import Options
from homc_jax.modeling.law import Law
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.posterior.inference_data import arviz_groups, trace_in
from homc_jax.posterior.netcdf import read_file, write_file
from homc_jax.posterior.saved_labels import from_json, to_json
from homc_jax.posterior.setup import HeldOut, Setup
from homc_jax.sampler.chains import Position
from homc_jax.sampler.run import Progress, Run, Settings
from homc_jax.sampler.state import State
from homc_jax.sampler.store import Draws

_ROLES = ("id", "time", "column", "wide")
_AXES = {
    "predictor": ("slot",),
    "num_classes": ("slot",),
    "log_class_weights": ("slot", "level", "class"),
    "kernel_of_cell": ("core_cell",),
    "log_kernels": ("kernel", "state"),
    "log_kernel_weights": ("kernel",),
    "cell": ("observation",),
    "roaming": (),
    "key_data": ("word",),
    "kernel_shape": ("state",),
    "concentration": (),
    "class_shape": ("predictor",),
    "discount": ("stick",),
    "follows": ("predictor",),
    "spreads": ("spread",),
    "log_factors": ("factor",),
    "log_class_prior": ("predictor", "class"),
    "codes": ("position",),
    "lengths": ("sequence",),
    "times": ("position",),
    "covariates": ("covariate", "position"),
    "levels": ("predictor", "position"),
    "response": ("position",),
    "previous": ("position",),
}


def write_run(path: Any, setup: Setup, run: Run) -> None:
    sequences, (state, roaming, key_data) = setup.sequences, run.position
    covariates = np.array([x.codes for x in sequences.covariates.values()], np.int16)
    stamps = sequences._stamps and sequences._stamps.used()
    data = {
        "codes": sequences.codes,
        "lengths": sequences.lengths,
        "times": stamps and stamps.codes,
    }
    chains: dict[str, Any] = {"log_kernel_weights": state.log_kernel_weights, "cell": state.cell}
    chains |= state.law._asdict() | {"roaming": roaming, "key_data": key_data}
    chains["log_factors"] = state.log_factors
    groups = {
        "homc_data": _group(data | ({"covariates": covariates} if len(covariates) else {})),
        "homc_prior": _group(jax.tree.map(lambda x: np.asarray(x, float), setup.prior)._asdict()),
        "homc_chains": _group(chains, "chain"),
    }
    record = {
        "states": [*map(to_json, sequences.states)],
        "ids": None if sequences.ids is None else [*map(to_json, sequences.ids)],
        "covariates": {k: [*map(to_json, x.levels)] for k, x in sequences.covariates.items()},
        "times": stamps and stamps.labels.tolist(),
        "notes": sequences.notes,
        "layout": {role: getattr(sequences._layout, role) for role in _ROLES},
        "missing": [*map(to_json, sequences._missing)],
        "lags": setup.predictors.lags,
        "incomplete": setup.predictors.incomplete,
        "settings": run.settings._asdict(),
        "progress": asdict(run.progress),
    }
    if setup.held_out is not None:
        groups["homc_held_out"] = _group(setup.held_out._asdict())
    if run.kept is not None:
        groups |= arviz_groups(run, sequences, setup.predictors.lags)
        groups["homc_laws"] = _group(run.kept.laws._asdict(), "chain", "draw")
        record["laws"] = {"first": run.kept.first, "stride": run.kept.stride}
    write_file(path, groups, record)


def read_run(path: Any) -> tuple[Setup, Run]:
    groups, record = read_file(path)
    chains, draws = _arrays(groups["homc_chains"]), None
    law = Law(*(chains[name] for name in Law._fields))
    state = State(law, chains["log_kernel_weights"], chains["cell"], chains.get("log_factors"))
    if "laws" in record:
        draws = Draws(trace_in(groups), Law(**_arrays(groups["homc_laws"])), **record["laws"])
    position = Position(state, chains["roaming"], chains["key_data"])
    run = Run(Settings(**record["settings"]), Progress(**record["progress"]), position, draws)

    sequences = _sequences(_arrays(groups["homc_data"]), record)
    predictors = choose_predictors(sequences, tuple(record["lags"]), record["incomplete"])
    table = observations_at(sequences, predictors, predictors.observed(sequences))
    prior = Hyperparameters(**_arrays(groups["homc_prior"]))
    prior = prior._replace(follows=None if prior.follows is None else prior.follows > 0)
    held_out = HeldOut(**_arrays(groups["homc_held_out"])) if "homc_held_out" in groups else None
    return Setup(sequences, predictors, table, prior, held_out), run


def _sequences(data: dict[str, Any], record: dict[str, Any]) -> Sequences:
    return Sequences(
        states=tuple(map(from_json, record["states"])),
        codes=data["codes"],
        lengths=data["lengths"],
        notes=tuple(record["notes"]),
        covariates={
            name: Covariate(tuple(map(from_json, levels)), data["covariates"][number])
            for number, (name, levels) in enumerate(record["covariates"].items())
        },
        ids=None if record["ids"] is None else tuple(map(from_json, record["ids"])),
        _layout=Options(**record.get("layout", {})),
        _missing=tuple(map(from_json, record.get("missing", ()))),
        _stamps=Column(objects(record["times"]), data["times"]) if "times" in data else None,
    )


def _group(arrays: dict[str, Any], *leading: str) -> xr.Dataset:
    """A field that is None is left out, and a scalar has no axis."""
    present = {name: x for name, x in arrays.items() if x is not None}
    return xr.Dataset({k: ((*leading, *_AXES[k])[: np.ndim(x)], x) for k, x in present.items()})


def _arrays(group: xr.Dataset) -> dict[str, Any]:
    return {str(name): values.to_numpy() for name, values in group.items()}
