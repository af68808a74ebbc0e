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

from homc_jax.data.derived.latent import without_latent
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, Stopped
from homc_jax.models.choice import Choice
from homc_jax.models.model import BayesianModel, Model
from homc_jax.models.posterior import Posterior, Result
from homc_jax.models.run import Checkpoint, Run
from homc_jax.models.stored import Stored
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

    def fit(model: BayesianModel) -> Posterior:
        if (start := next(to_resume, None)) is not None:
            _require_same(source, start, model, setup)
        if isinstance(start, Posterior):
            return start

        def keep(stored: Callable[[], Stored]) -> None:
            keeper(lambda: Checkpoint(model, setup, stored()))

        stored = start.stored if isinstance(start, Checkpoint) else None
        return model.fit(setup, Run(keep=keep, checkpoint=stored))

    with _Keeper(checkpoint).listening() as keeper:
        posterior = choice.fitted(setup, fit, earlier.model.name if earlier else None)
    if posterior is not earlier or source != out:
        write_result(out, posterior)
    checkpoint.unlink(missing_ok=True)
    return posterior


def _require_same(path: Path, earlier: Result | Checkpoint, model: Model, setup: Setup) -> None:
    changes = [f"the model was {earlier.model.name}, not {model.name}"]
    if earlier.model.name == model.name:
        before = without_latent(earlier.setup)
        then, now = _options(earlier.model, before), _options(model, setup)
        changes = [f"{k} was {then[k]}, not {now[k]}" for k in now if then[k] != now[k]]
        then, now = _data(before), _data(setup)
        if not changes and (parts := [name for name in now if then[name] != now[name]]):
            changes = [f"it was made from other data, with other {', '.join(parts)}"]
    if changes:
        raise InputError(
            f"Cannot resume {path}: {'; '.join(changes)}. "
            "Repeat the first command with --resume added, or give another --out."
        )


def _options(model: Model, setup: Setup) -> dict[str, Any]:
    """The command can give only numbers and words."""
    plain = float | int | str | None
    own = {k: x if isinstance(x, plain) else "custom" for k, x in vars(model).items()}
    return own | {
        "lags": list(setup.predictors.lags),
        "states": list(setup.predictors.states),
        "covariates": list(setup.predictors.covariates),
        "ends, absorbing or forbidden": list(setup.sequences.rules),
        "incomplete": setup.predictors.incomplete,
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
        "held-out values": values(*(setup.held_out or ())[:4]),
    }


class _Keeper:
    """Called whenever a run could stop: it saves, and it obeys signals."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._due, self._signal = -np.inf, 0

    def __call__(self, checkpoint: Callable[[], Checkpoint]) -> None:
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
