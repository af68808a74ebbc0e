"""A run that writes its result to a file, and that can be stopped and resumed on the way."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from homc_jax.errors import InputError
from homc_jax.modeling.arrays import are_alike
from homc_jax.posterior.setup import Setup, sample
from homc_jax.posterior.storage import read_run, write_run
from homc_jax.sampler.run import Run, Runner, Settings

INTERVAL = 10.0  # seconds between checkpoints, at the least
WRITING_SHARE = 0.03  # of the time, at the most


class Stopped(Exception):
    """A signal ended the run, and its checkpoint is up to date."""

    def __init__(self, signal_number: int, checkpoint: Path) -> None:
        super().__init__(
            f"Stopped. To carry on from {checkpoint}, repeat the command with --resume."
        )
        self.signal_number = signal_number


def sample_to_file(setup: Setup, settings: Settings, out: Path, resume: bool) -> Run:
    """Sample, and save the run as `out`. Until it is complete, an earlier `out` stays as it is."""
    checkpoint = out.with_name(out.name + ".checkpoint")
    start: Settings | Run = settings
    if checkpoint.exists() and not resume:
        raise InputError(
            f"{checkpoint} holds an unfinished run. Add --resume to carry on with it, "
            "or delete it to start again."
        )
    if resume and (source := checkpoint if checkpoint.exists() else out).exists():
        start = _earlier_run(source, setup, settings)
        if source == out and start.progress.finished:
            return start
    elif resume:
        print(f"There is no {checkpoint} to resume, so the run starts anew.", file=sys.stderr)

    with _Keeper(checkpoint, setup).listening() as keeper:
        run = sample(setup, start, between_blocks=keeper)
    write_run(out, setup, run)
    checkpoint.unlink(missing_ok=True)
    return run


def _earlier_run(path: Path, setup: Setup, settings: Settings) -> Run:
    earlier, run = read_run(path)
    then, now = _options(earlier, run.settings), _options(setup, settings)
    changes = [
        f"{name} was {then[name]}, not {now[name]}" for name in now if then[name] != now[name]
    ]
    if (
        not changes
        and are_alike(earlier.data, setup.data)
        and not are_alike(earlier.prior, setup.prior)
    ):
        changes.append("the prior was another")
    if changes or not are_alike(earlier.data, setup.data):
        raise InputError(
            f"Cannot resume {path}: {'; '.join(changes) or 'it was made from other data'}. "
            "Repeat the first command with --resume added, or give another --out."
        )
    return run


def _options(setup: Setup, settings: Settings) -> dict[str, Any]:
    predictors = setup.predictors
    return settings._asdict() | {
        "lags": list(predictors.lags),
        "states": list(predictors.states),
        "covariates": list(predictors.covariates),
        "incomplete": predictors.incomplete,
    }


class _Keeper:
    """Called between blocks, the only time when a run is whole: it saves, and it obeys signals."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path, self._setup = path, setup
        self._due, self._signal = -np.inf, 0

    def __call__(self, runner: Runner) -> None:
        if runner.progress.finished:
            return
        stop, before = self._signal, time.monotonic()
        if stop or before >= self._due:
            write_run(self._path, self._setup, runner.run)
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
