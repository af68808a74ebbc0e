"""The hierarchical model's draws, or the journal of its unfinished run, as the groups of a file."""

from typing import Any, NamedTuple

import numpy as np

from homc_jax.models.interface import Stored, arrays_in, as_group

from .chains.run import Draws, Effort, Settings
from .self_check import Comparison, SelfCheck
from .tasks import Journal

AXES = {
    "used": ("depth",),
    "shrinkage": ("depth", "hyperparameter"),
    "mode": ("depth", "hyperparameter"),
    "log_likelihood": (),
    "keys": ("request",),
    "sizes": ("request",),
    "answers": ("value",),
}


class Outcome(NamedTuple):
    draws: Draws
    effort: Effort
    check: SelfCheck | None  # None from a file before format 4, whose check raised false alarms


def stored(settings: Settings, outcome: Outcome | None, journal: Journal) -> Stored:
    record: dict[str, Any] = {"settings": settings._asdict()}
    if outcome is None:
        arrays = {
            "keys": np.array(list(journal), np.int64),
            "sizes": np.array([len(answer) for answer in journal.values()], np.int64),
            "answers": np.concatenate([np.zeros(0), *journal.values()]),
        }
        return Stored({"homc_journal": as_group(arrays, AXES)}, record)
    record["effort"] = outcome.effort._asdict()
    record["self_check"] = outcome.check and outcome.check.record
    return Stored({"homc_tuples": as_group(outcome.draws._asdict(), AXES, "chain", "draw")}, record)


def restored(found: Stored) -> tuple[Settings, Outcome | None, Journal]:
    groups, record = found
    settings = Settings(**record["settings"])
    if "homc_journal" in groups:
        arrays = arrays_in(groups["homc_journal"])
        answers = np.split(arrays["answers"], arrays["sizes"].cumsum())[:-1]
        return settings, None, dict(zip(arrays["keys"].tolist(), answers, strict=True))
    check = None
    if "num_repeats" in (saved := record["self_check"] or {}):
        parts: Any = {k: Comparison(**x) if type(x) is dict else x for k, x in saved.items()}
        check = SelfCheck(**parts)
    draws = Draws(**arrays_in(groups["homc_tuples"]))
    return settings, Outcome(draws, Effort(**record["effort"]), check), {}
