"""A run that writes its result to a file, and that can be stopped and resumed on the way."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, Stopped
from homc_jax.models.choice import Choice
from homc_jax.models.interface import Posterior, Result
from homc_jax.storage.results import read_result, write_result

INTERVAL = 10.0  # seconds between checkpoints, at the least
WRITING_SHARE = 0.03  # of the time, at the most


def fit_to_file(setup: Setup, choice: Choice, out: Path, resume: bool) -> Posterior:
    """Fit, and save the result as `out`. Until it is complete, an earlier `out` stays as it is."""
    checkpoint = out.with_name(out.name + ".checkpoint")
    if checkpoint.exists() and not resume:
        raise InputError(
            f"{checkpoint} holds an unfinished run. Add --resume to carry on with it, "
            "or delete it to start again."
        )
    source = checkpoint if checkpoint.exists() else out
    earlier = read_result(source) if resume and source.exists() else None
    if resume and earlier is None:
        print(f"There is no {checkpoint} to resume, so the run starts anew.", file=sys.stderr)
    to_resume = iter([earlier])  # only the first model that is tried

    def run(plan: Posterior) -> Posterior:
        start = _resumed(source, found, plan) if (found := next(to_resume, None)) else plan
        return start if start.is_finished else start.completed(pause=keeper)

    with _Keeper(checkpoint).listening() as keeper:
        posterior = choice.fitted(setup, run, earlier.model if earlier else None)
    if posterior is not earlier or source != out:
        write_result(out, posterior)
    checkpoint.unlink(missing_ok=True)
    return posterior


def _resumed(path: Path, earlier: Result, plan: Posterior) -> Posterior:
    changes = [f"the model was {earlier.model}, not {plan.model}"]
    if isinstance(earlier, type(plan)):
        then, now = _options(earlier), _options(plan)
        changes = [f"{k} was {then[k]}, not {now[k]}" for k in now if then[k] != now[k]]
        then, now = _data(earlier.setup), _data(plan.setup)
        if not changes and (parts := [name for name in now if then[name] != now[name]]):
            changes = [f"it was made from other data, with other {', '.join(parts)}"]
        if not changes:
            return earlier
    raise InputError(
        f"Cannot resume {path}: {'; '.join(changes)}. "
        "Repeat the first command with --resume added, or give another --out."
    )


def _options(posterior: Posterior) -> dict[str, Any]:
    predictors = posterior.setup.predictors
    return posterior.options | {
        "lags": list(predictors.lags),
        "states": list(predictors.states),
        "covariates": list(predictors.covariates),
        "incomplete": predictors.incomplete,
    }


def _data(setup: Setup) -> dict[str, Any]:
    """All that a saved fit keeps of its data and that its answers depend on."""

    def values(*arrays: np.ndarray | None) -> list[bytes]:
        return [np.asarray(x, float).tobytes() for x in arrays if x is not None]

    sequences = setup.sequences
    covariates = [*sequences.covariates.values(), *sequences.series.values()]
    return {
        "values": values(sequences.codes, sequences.lengths),
        "ids": sequences.ids,
        "labels of covariates": [x.levels for x in covariates],
        "values of covariates": values(*(x.codes for x in covariates)),
        "weights": values(setup.weights),
        "held-out values": values(*setup.held_out or ()),
    }


class _Keeper:
    """Called whenever a run could stop: it saves, and it obeys signals."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._due, self._signal = -np.inf, 0

    def __call__(self, checkpoint: Callable[[], Posterior]) -> None:
        stop, before = self._signal, time.monotonic()
        if stop or before >= self._due:
            write_result(self._path, checkpoint())
            self._due = before + max(INTERVAL, (time.monotonic() - before) / WRITING_SHARE)
        if stop:
            raise Stopped(stop, self._path)

    @contextmanager
    def listening(self) -> Iterator["_Keeper"]:
        """Put off the first Ctrl-C or SIGTERM until the block ends. A second acts at once."""

        def restore() -> None:
            for number, handler in previous.items():
                signal.signal(number, handler)

        def note(number: int, _: object) -> None:
            self._signal = number
            restore()

        main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
        previous = {number: signal.signal(number, note) for number in numbers}
        try:
            yield self
        finally:
            restore()
