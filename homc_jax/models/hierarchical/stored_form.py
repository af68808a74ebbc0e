"""The hierarchical model's draws, or the journal of its unfinished run, as the groups of a file."""

from typing import Any

import numpy as np

from homc_jax.models.findings import Comparison, Search, SelfCheck
from homc_jax.models.stored import Stored, arrays_in, as_group

from .chains.run import Draws
from .tasks import Journal

JOURNAL = "homc_journal"
AXES = {
    "used": ("depth",),
    "shrinkage": ("depth", "hyperparameter"),
    "mode": ("depth", "hyperparameter"),
    "log_likelihood": (),
    "keys": ("request",),
    "sizes": ("request",),
    "answers": ("value",),
}


def stored(draws: Draws, effort: Search, check: SelfCheck) -> Stored:
    groups = {"homc_tuples": as_group(draws._asdict(), AXES, "chain", "draw")}
    return Stored(groups, {"effort": effort._asdict(), "self_check": check.record})


def restored(saved: Stored) -> tuple[Draws, Search, SelfCheck | None]:
    """The check of a file before format 4 raised false alarms, and is left out."""
    check = None
    if "num_repeats" in (record := saved.record["self_check"] or {}):
        parts: Any = {k: Comparison(**x) if type(x) is dict else x for k, x in record.items()}
        check = SelfCheck(**parts)
    return Draws(**arrays_in(saved.groups["homc_tuples"])), Search(**saved.record["effort"]), check


def checkpoint(journal: Journal) -> Stored:
    arrays = {
        "keys": np.array(list(journal), np.int64),
        "sizes": np.array([len(answer) for answer in journal.values()], np.int64),
        "answers": np.concatenate([np.zeros(0), *journal.values()]),
    }
    return Stored({JOURNAL: as_group(arrays, AXES)})


def journal_in(saved: Stored) -> Journal:
    arrays = arrays_in(saved.groups[JOURNAL])
    answers = np.split(arrays["answers"], arrays["sizes"].cumsum())[:-1]
    return dict(zip(arrays["keys"].tolist(), answers, strict=True))
