"""All that a posterior is conditioned on, and the loop that samples it."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int
from tqdm.auto import tqdm

from homc_jax.data.observations import Observations
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Sequences
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.posterior.diagnostics import is_enough, is_hopeless
from homc_jax.sampler.placement import check_devices
from homc_jax.sampler.run import Run, Runner, Settings


class HeldOut(NamedTuple):
    """Observed positions that are scored and not fitted."""

    levels: Int[np.ndarray, "predictor position"]
    response: Int[np.ndarray, " position"]
    previous: Int[np.ndarray, " position"]  # the value before each, which may be missing


class Setup(NamedTuple):
    """The data as it was read, its predictors, the table that they make, and the prior."""

    sequences: Sequences
    predictors: Predictors
    data: Observations
    prior: Hyperparameters
    held_out: HeldOut | None = None


def new_bar(wanted: bool | None, **options: Any) -> tqdm:
    """A progress bar, which by default is shown on a terminal and in a notebook."""
    if wanted is None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        wanted = on_terminal or "ipykernel" in sys.modules
    return tqdm(**options, disable=not wanted, leave=False)


def sample(
    setup: Setup,
    start: Settings | Run,
    progress_bar: bool | None = None,
    between_blocks: Callable[[Runner], None] | None = None,
    devices: Any = None,
) -> Run:
    """Make a new run, or take an unfinished one to its end."""
    predictors = setup.predictors
    names = predictors.lags, tuple(predictors.covariates)

    def may_stop(trace: dict[str, Any], headroom: float) -> bool:
        return is_enough(trace, *names) or is_hopeless(trace, headroom, *names)

    with new_bar(progress_bar, desc="compiling", unit=" sweeps") as bar:
        runner = Runner(setup.data, setup.prior, start, may_stop, check_devices(devices))
        bar.n = bar.initial = bar.last_print_n = runner.sweeps[0]
        while not runner.progress.finished:
            runner.step()
            done, bar.total = runner.sweeps
            bar.set_description("sampling" if runner.progress.target else "warm-up", refresh=False)
            bar.update(done - bar.n)
            if between_blocks is not None:
                between_blocks(runner)
    return runner.run
