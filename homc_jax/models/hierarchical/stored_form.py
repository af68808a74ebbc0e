"""The hierarchical model's draws and counts, or the journal of its unfinished run, in a file."""

from typing import Any

import numpy as np

from homc_jax.models.findings import Comparison, Search, SelfCheck
from homc_jax.models.laws import UNUSED
from homc_jax.models.stored import Stored, arrays_in, as_group

from .chains.run import Draws
from .contexts import Key
from .laws import HierarchicalLaws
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


def stored(draws: Draws, laws: HierarchicalLaws, effort: Search, check: SelfCheck) -> Stored:
    """With the counts of these laws."""
    modes = list(laws.modes())
    cells = [laws.counts.cells(used, mode) for _, used, mode in modes]
    own = laws[np.array([members[0] for members, _, _ in modes])]
    sizes = np.array([x.shape[1] for x in cells], np.int64)
    groups = {
        "homc_tuples": as_group(draws._asdict(), AXES, "chain", "draw"),
        "homc_counts": as_group({"used": own.tuples, "mode": own.mode}, AXES, "tree").assign(
            sizes=("tree", sizes), counts=(("n_and_m", "cell"), np.hstack(cells))
        ),
    }
    return Stored(groups, {"effort": effort._asdict(), "self_check": check.record})


def counts_in(saved: Stored) -> dict[Key, np.ndarray]:
    """A file before format 5 has none."""
    if "homc_counts" not in saved.groups:
        return {}
    arrays = arrays_in(saved.groups["homc_counts"])
    cells = np.split(arrays["counts"], arrays["sizes"].cumsum()[:-1], axis=1)
    return {
        (tuple(used[used != UNUSED].tolist()), mode[used != UNUSED].tobytes()): own
        for used, mode, own in zip(arrays["used"], arrays["mode"], cells, strict=True)
    }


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
