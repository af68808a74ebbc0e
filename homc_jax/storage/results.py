"""A result and its data as the groups of a file. Beside ArviZ's groups, format 5 has these.

- `homc_record`: JSON: the model's name, labels, ids, times, how the data was read, lags, bins,
  derived covariates, any ends and forbidden steps, and the run's settings and progress.
- `homc_data`: the codes of the sequences, covariates and other series, and any weights.
- `homc_held_out`: the positions that `--holdout` kept back.
- `homc_histories`: the values before each of those, for a model whose memory is no window.
- `homc_prior`, `homc_laws`, `homc_chains`: the tensor model's hyperparameters, its kept transition
  laws, and each chain's last state.
- `homc_tuples`, `homc_journal`: the hierarchical model's draws of predictors and hyperparameters,
  and in a checkpoint its passes so far.
- `homc_counts`: for each drawn tuple of that model, the counts n and m of its cells: depth by
  depth, and within a depth in order of the next state and then of each predictor's level.
- `homc_coefficients`: the additive model's draws of scales and coefficients. The record has its
  terms, and each smooth covariate's grid and period.
- `homc_classes`: the tables of clusters or segments for each kept draw, with the predictors that
  they use, and the clusters' shares or the segments' starts.
- `homc_law`: a point estimate's one law.

An explanation holds each of its fits' groups, with the model's name and a hyphen before theirs. Its
record has the contest's result and the held-out scores.

Format 4 has neither `homc_histories` nor `homc_counts`, so its counts are made again from the seed.
Format 3 also has no `expected_lags`, and its self-check is made again when it is opened. Format 2
also has no bins, derived covariates, other series or weights. Format 1 also lacks the model's name,
and always holds the tensor model.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from homc_jax.data.bands import Bands
from homc_jax.data.columns import Column, objects
from homc_jax.data.grids import Grid
from homc_jax.data.lagged import Histories
from homc_jax.data.predictors import choose_predictors
from homc_jax.data.sequences import Covariate, Provenance, ReadOptions, Recipe, Rules, Sequences
from homc_jax.data.setup import HeldOut, Setup
from homc_jax.errors import InputError
from homc_jax.models.posterior import Posterior, Result
from homc_jax.models.registry import MODELS
from homc_jax.models.run import Checkpoint
from homc_jax.models.stored import Stored, arrays_in, as_group
from homc_jax.storage.inference_data import arviz_groups, trace_groups, trace_in
from homc_jax.storage.labels import from_json, to_json
from homc_jax.storage.netcdf import read_file, write_file

EXPLANATION = "explanation"  # in place of the name of a model
_ROLES = ("id", "time", "column", "wide", "repeats", "weight")
_SHAPING = ReadOptions._fields[ReadOptions._fields.index("split") :]
_AXES = {
    "codes": ("position",),
    "lengths": ("sequence",),
    "times": ("position",),
    "covariates": ("covariate", "position"),
    "series": ("other", "position"),
    "weights": ("sequence",),
    "weight": ("position",),
    "levels": ("predictor", "position"),
    "response": ("position",),
    "previous": ("position",),
}
_HISTORY_AXES = {"codes": ("value",), "start": ("position",), "end": ("position",)}


def write_result(path: Any, result: Result | Checkpoint) -> None:
    write_file(path, *contents(result))


def contents(result: Result | Checkpoint) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    model, setup, sequences = result.model, result.setup, result.setup.sequences
    stored = result.stored if isinstance(result, Checkpoint) else result.stored()
    kinds = {"covariates": sequences.covariates, "series": sequences.series}
    every = {**sequences.covariates, **sequences.series}
    stamps = sequences.times and sequences.times.used()
    times = stamps and stamps.codes
    data = {"codes": sequences.codes, "lengths": sequences.lengths, "times": times}
    data |= {
        k: np.array([x.codes for x in own.values()], np.int16) for k, own in kinds.items() if own
    }
    data |= {"weights": sequences.weights}
    groups = {"homc_data": as_group(data, _AXES)}
    record = {
        "model": model.name,
        "settings": {k: getattr(model, k) for k, x in model.options().items() if x.is_saved},
        "states": [*map(to_json, sequences.states)],
        "ids": None if sequences.ids is None else [*map(to_json, sequences.ids)],
        **{
            k: {name: [*map(to_json, x.levels)] for name, x in own.items()}
            for k, own in kinds.items()
        },
        "edges": {
            name: [edge if math.isfinite(edge) else str(edge) for edge in x.levels.edges]
            for name, x in every.items()
            if type(x.levels) is Bands
        },
        "periods": {k: x.levels.period for k, x in every.items() if isinstance(x.levels, Grid)},
        "recipe": sequences.recipe._asdict(),
        "rules": sequences.rules._asdict(),
        "times": stamps and stamps.labels.tolist(),
        "notes": sequences.notes,
        "layout": {role: getattr(sequences.provenance.layout, role) for role in _ROLES},
        "reading": {name: to_json(getattr(sequences.provenance.layout, name)) for name in _SHAPING},
        "missing": [*map(to_json, sequences.provenance.missing)],
        "lags": setup.predictors.lags,
        "incomplete": setup.predictors.incomplete,
    }
    if setup.held_out is not None:
        groups["homc_held_out"] = as_group(setup.held_out._asdict() | {"histories": None}, _AXES)
        if setup.held_out.histories is not None:
            groups["homc_histories"] = as_group(vars(setup.held_out.histories), _HISTORY_AXES)
    if isinstance(result, Posterior):
        groups |= arviz_groups(result)
    elif stored.trace:
        groups |= trace_groups(setup, stored.trace, {})
    return {**groups, **stored.groups}, {**record, **stored.record}


def read_result(path: Any) -> Result | Checkpoint:
    return result_in(path, *read_file(path))


def result_in(
    path: Any, groups: Mapping[str, xr.Dataset], record: dict[str, Any]
) -> Result | Checkpoint:
    if record.get("model") == EXPLANATION:
        raise InputError(f"{path} holds an explanation, and not one fit. Give another name.")
    sequences = _sequences(arrays_in(groups["homc_data"]), record)
    predictors = choose_predictors(sequences, tuple(record["lags"]), record["incomplete"])
    held_out = HeldOut(**arrays_in(groups["homc_held_out"])) if "homc_held_out" in groups else None
    if held_out and "homc_histories" in groups:  # from format 5 on
        held_out = held_out._replace(histories=Histories(**arrays_in(groups["homc_histories"])))
    setup = Setup(sequences, predictors, predictors.observed(sequences), held_out)
    if (name := record.get("model", "tensor")) not in MODELS:  # format 1 has only the tensor
        raise InputError(f"{path} holds the {name} model, which this version lacks. Upgrade.")
    model = MODELS[name](**record.get("settings", {}))
    return model.restored(setup, Stored(groups, record, trace_in(groups)))


def _sequences(data: dict[str, Any], record: dict[str, Any]) -> Sequences:
    reading = {name: from_json(value) for name, value in record.get("reading", {}).items()}
    return Sequences(
        states=tuple(map(from_json, record["states"])),
        codes=data["codes"],
        lengths=data["lengths"],
        covariates=_covariates("covariates", data, record),
        series=_covariates("series", data, record),
        recipe=_recipe(**record.get("recipe", {})),
        rules=_rules(**record.get("rules", {})),
        weights=data.get("weights"),
        ids=None if record["ids"] is None else tuple(map(from_json, record["ids"])),
        provenance=Provenance(
            notes=tuple(record["notes"]),
            missing=tuple(map(from_json, record.get("missing", ()))),
            layout=ReadOptions(**record.get("layout", {}), **reading),
        ),
        times=Column(objects(record["times"]), data["times"]) if "times" in data else None,
    )


def _covariates(kind: str, data: dict[str, Any], record: dict[str, Any]) -> dict[str, Covariate]:
    covariates, edges = {}, record.get("edges", {})
    for number, (name, labels) in enumerate(record.get(kind, {}).items()):
        levels = Bands.of(labels, edges[name]) if name in edges else tuple(map(from_json, labels))
        if name in record.get("periods", {}):
            levels = Grid.on(map(float, levels), record["periods"][name])
        covariates[name] = Covariate(levels, data[kind][number])
    return covariates


def _rules(ends: Any = (), stops: Any = (), forbidden: Any = (), **flags: bool) -> Rules:
    return Rules(tuple(ends), tuple(stops), tuple(map(tuple, forbidden)), **flags)


def _recipe(derived: Any = (), lagged: Mapping[str, Any] = {}, column_names: Any = ()) -> Recipe:
    pairs = {name: (source, lag) for name, (source, lag) in lagged.items()}
    return Recipe(tuple(derived), pairs, tuple(column_names))
