"""How many kernels and turns of loops one sweep takes, in the form that an accelerator is given.

That form is compiled for the CPU, whose fusions stand in for a GPU's. Each kernel is counted as
often as the loops around it turn. It says nothing of a kernel's own time.
"""

import re
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from homc_jax.data.observations import Observations
from homc_jax.models.tensor.loops import tracing_for
from homc_jax.models.tensor.prior.hyperparameters import Hyperparameters
from homc_jax.models.tensor.run.budget import first_capacity
from homc_jax.models.tensor.start import initial_state
from homc_jax.models.tensor.summaries import summarise
from homc_jax.models.tensor.sweep import mixing_sweep
from homc_jax.models.tensor.variates import KEY_KIND

NUM_CHAINS = 64
FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}
COMPUTATION = re.compile(r"^(ENTRY )?%([\w.-]+) \(.*?\{\n(.*?)^\}", re.S | re.M)
INSTRUCTION = re.compile(r" = (?:\(.*?\)|\S+) ([\w-]+)\((.*)")
SCATTER = re.compile(r'op_name="[^"]*scatter')  # which a CPU may turn into a loop


class Launches(NamedTuple):
    kernels: int
    turns: int


def count(program: str) -> Launches:
    """From the text of a compiled program, all of whose loops must have a known length."""
    found = COMPUTATION.findall(program)
    bodies = {name: body for _, name, body in found}

    def inside(name: str) -> np.ndarray:
        total = np.zeros(2, int)
        for kind, rest in INSTRUCTION.findall(bodies[name]):
            if kind == "while" and not SCATTER.search(rest):
                (turns,) = re.findall(r'"known_trip_count":\{"n":"(\d+)"', rest)
                total += int(turns) * inside(re.findall(r"body=%([\w.-]+)", rest)[0])
                total += 0, int(turns)
            elif kind == "call":
                total += inside(re.findall(r"to_apply=%([\w.-]+)", rest)[0])
            elif kind == "conditional":
                raise ValueError("The host would have to choose a branch.")
            elif kind not in FREE:
                total += 1, 0
        return total

    (entry,) = (name for is_entry, name, _ in found if is_entry)
    return Launches(*inside(entry).tolist())


def sweep_launches(data: Observations, prior: Hyperparameters) -> Launches:
    """For a sweep and its summaries, at the capacity that a run on an accelerator starts with."""

    def sweep(key: jax.Array, state: object, data: Observations, prior: Hyperparameters) -> tuple:
        state, moves, total = mixing_sweep(key, state, data, prior)
        return state, moves, summarise(state, data, prior, total)

    sizes = {"capacity": first_capacity(data, 1, "gpu"), "num_levels": int(data.num_levels.max())}
    keys = jax.random.split(jax.random.key(0, impl=KEY_KIND), NUM_CHAINS)
    with tracing_for("cuda"):
        start = jax.vmap(partial(initial_state, **sizes), (0, None, None))
        arguments = keys, jax.eval_shape(start, keys, data, prior), data, prior
        with jax.default_device(jax.devices("cpu")[0]):
            lowered = jax.jit(jax.vmap(sweep, (0, 0, None, None))).lower(*arguments)
    return count(lowered.compile().as_text())
