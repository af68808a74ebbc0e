"""All that a posterior is conditioned on, and the loop that samples it."""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tqdm.auto import tqdm

from homc_jax.data.observations import Observations
from homc_jax.data.predictors import Predictors
from homc_jax.data.sequences import Sequences
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.posterior.diagnostics import is_enough
from homc_jax.sampler.run import Run, Runner, Settings


class Setup(NamedTuple):
    """The data as it was read, its predictors, the table that they make, and the prior."""

    sequences: Sequences
    predictors: Predictors
    data: Observations
    prior: Hyperparameters


def sample(
    setup: Setup,
    start: Settings | Run,
    progress_bar: bool | None = None,
    between_blocks: Callable[[Runner], None] | None = None,
) -> Run:
    """Make a new run, or take an unfinished one to its end."""
    if progress_bar is None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        progress_bar = on_terminal or "ipykernel" in sys.modules
    predictors = setup.predictors
    enough = partial(is_enough, lags=predictors.lags, covariates=tuple(predictors.covariates))
    with tqdm(desc="compiling", unit=" sweeps", disable=not progress_bar, leave=False) as bar:
        runner = Runner(setup.data, setup.prior, start, enough)
        bar.n = bar.initial = bar.last_print_n = runner.sweeps[0]
        while not runner.progress.finished:
            runner.step()
            done, bar.total = runner.sweeps
            bar.set_description("sampling" if runner.progress.target else "warm-up", refresh=False)
            bar.update(done - bar.n)
            if between_blocks is not None:
                between_blocks(runner)
    return runner.run
