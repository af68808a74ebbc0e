"""The tensor's prior, chains and laws as the groups of a file."""

from dataclasses import asdict
from typing import Any

import jax
import numpy as np

from homc_jax.models.stored import Stored, arrays_in, as_group

from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..run.chains import Position
from ..run.runner import Progress, Snapshot
from ..run.store import Draws
from ..state import State

AXES = {
    "predictor": ("slot",),
    "num_classes": ("slot",),
    "log_class_weights": ("slot", "level", "class"),
    "kernel_of_cell": ("core_cell",),
    "log_kernels": ("kernel", "state"),
    "log_kernel_weights": ("kernel",),
    "cell": ("observation",),
    "roaming": (),  # the file's name for `Position.unpenalised`
    "key_data": ("word",),
    "kernel_shape": ("state",),
    "concentration": (),
    "class_shape": ("predictor",),
    "discount": ("stick",),
    "follows": ("predictor",),
    "spreads": ("spread",),
    "log_factors": ("factor",),
    "log_class_prior": ("predictor", "class"),
}


def stored(prior: Hyperparameters, run: Snapshot) -> Stored:
    state, unpenalised, key_data = run.position
    chains: dict[str, Any] = {"log_kernel_weights": state.log_kernel_weights, "cell": state.cell}
    chains |= state.law._asdict() | {"roaming": unpenalised, "key_data": key_data}
    chains["log_factors"] = state.log_factors
    groups = {
        "homc_prior": as_group(jax.tree.map(lambda x: np.asarray(x, float), prior)._asdict(), AXES),
        "homc_chains": as_group(chains, AXES, "chain"),
    }
    record = {"progress": asdict(run.progress)}
    if run.kept is None:
        return Stored(groups, record)
    groups["homc_laws"] = as_group(run.kept.laws._asdict(), AXES, "chain", "draw")
    record["laws"] = {"first": run.kept.first, "stride": run.kept.stride}
    return Stored(groups, record, run.kept.trace)


def restored(saved: Stored) -> tuple[Hyperparameters, Snapshot]:
    groups, record, trace = saved
    chains, draws = arrays_in(groups["homc_chains"]), None
    law = Law(*(chains[name] for name in Law._fields))
    state = State(law, chains["log_kernel_weights"], chains["cell"], chains.get("log_factors"))
    if "laws" in record:
        draws = Draws(trace, Law(**arrays_in(groups["homc_laws"])), **record["laws"])
    position = Position(state, chains["roaming"], chains["key_data"])
    prior = Hyperparameters(**arrays_in(groups["homc_prior"]))
    return (
        prior._replace(follows=None if prior.follows is None else prior.follows > 0),
        Snapshot(Progress(**record["progress"]), position, draws),
    )
