"""Signs that a state is a mark for a missing value, or that a missing value is a state."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from homc_jax.data.labels import MISSING, identity, listed, number_in, outside
from homc_jax.readers.cells import without_padding
from homc_jax.readers.checks.evidence import Evidence
from homc_jax.readers.findings import LISTED, Finding, commas
from homc_jax.readers.separators import CHARS

_MARK = re.compile(
    r"[.*%?]|[-\u2013\u2014]+|\.[a-z]|\\N|n\.?[/.]?a\.?|[(<\[]?(nan|null|missing)[)>\]]?"
    r"|[<\[]pad[>\]]|(?-i:PAD)|#(null|value|ref)!|-?9+[7-9](\.9+)?",
    re.IGNORECASE,
)
_CONTINENTS = {"AF", "AN", "AS", "EU", "OC", "SA"}


def split_codes(seen: Evidence) -> Iterator[Finding]:
    """A wide table's code that has another value label in some columns, or none."""
    fields, states = seen.plan.roles.wide, seen.sequences.states
    if not any(x.codes for x in fields):
        return
    first, *others = sorted(fields, key=lambda x: -len(x.codes))
    usual, names = {code: label for label, code in first.codes.items()}, {}
    for field in others:
        own = field.codes or {x: x for x in field.sample}
        for label, code in own.items():
            if label in states and label not in first.codes and usual.get(code, label) not in own:
                names[label] = usual[code]
    if names:
        sign = (
            f"The columns' value labels differ, so {listed(names, 4)} may be the same states as "
            f"{listed(names.values(), 4)}"
        )
        yield Finding(sign, {"rename": commas(f"{x}={y}" for x, y in names.items())}, LISTED)


def missing_values(seen: Evidence) -> Iterator[Finding]:
    """A mark must be unlike the other states: a symbol among words, or 99 among digits."""
    states = seen.sequences.states
    if seen.draft.separator == CHARS:
        return
    marks = [x for x in states if _MARK.fullmatch(str(identity(x)))]
    marks = [x for x in marks if "null" not in str(x).lower() or not _only_ends(seen, x)]
    numbers = [abs(x) for x in map(number_in, outside(marks, states)) if x is not None]
    marks = [x for x in marks if not 0 < abs(number_in(x) or 0) <= 2 * max(numbers, default=0)]
    marks += outside(marks, [*_negative_codes(seen, outside(marks, states)), *_padding(seen)])
    others = outside(marks, states)
    if marks and len(others) > 1 and all(re.search(r"\w", str(x)) for x in others):
        sign = f"The state {listed(marks)} looks like a mark for padding or a missing value"
        yield Finding(sign, {"missing": [*seen.plan.request.missing, *marks]}, LISTED)


def _negative_codes(seen: Evidence, states: list[Any]) -> list[Any]:
    """Beside words, or codes from 0 or 1 up. A scale such as -2 to 2 has two like sides."""
    behind = {label: code for x in seen.plan.roles.states for label, code in x.codes.items()}
    numbers = {x: n for x in states if (n := number_in(behind.get(x, x))) is not None}
    below = {x: -n for x, n in numbers.items() if n < 0}
    rest = {x: n for x, n in numbers.items() if n >= 0}
    if not below or any(n % 1 for n in numbers.values()):
        return []
    if not rest:
        return list(below) if len(states) > 2 * len(below) else []
    top, counts = max(rest.values()), seen.sequences.counts
    negative, positive = (sum(counts[x] for x, n in own.items() if n) for own in (below, rest))
    low = max(below.values())
    is_mirrored = {n for n in rest.values() if 0 < n <= low} <= {*below.values()}
    is_scale = is_mirrored and top / 1.5 <= low <= 1.5 * top and 4 * negative >= positive
    are_codes = min(rest.values()) <= 1 and top < 2 * len(rest) and not is_scale
    are_apart = min(rest.values()) > 0 and low < 10 and {*below.values()}.isdisjoint(rest.values())
    return list(below) if are_codes or (are_apart and 4 * negative < positive) else []


def _padding(seen: Evidence) -> list[Any]:
    """A 0 or a -1 that only fills up sequences to one length, at either end, by various amounts."""
    sequences, found = seen.sequences, []
    fillers = [x for x in sequences.states if identity(x) in (0, -1)]
    for label, way in product([] if np.ptp(seen.draft.lengths) else fillers, (1, -1)):
        codes, whole = sequences.codes[::way], sequences.lengths[::way]
        is_it = codes == sequences.states.index(label)
        kept, lengths = without_padding(~is_it & (codes != MISSING), whole)
        sizes = (whole - lengths)[lengths < whole]
        is_filler = len(sizes) > 2 and np.ptp(sizes) and is_it.any() > is_it[kept].any()
        # A state that every sequence starts in is no padding, since the longest would have none.
        if is_filler and (way == 1 or len(sizes) < len(whole)) and label not in found:
            found.append(label)
    return found


def lost_states(seen: Evidence) -> Iterator[Finding]:
    """`None` among words; `null` as an end; or `NA` among like codes, unless it is rare."""
    sequences, missing = seen.sequences, seen.plan.request.missing
    dropped = [x for x in outside(missing, sequences.provenance.dropped) if isinstance(x, str)]
    states = [str(state) for state in sequences.states]
    if seen.plan.request.states is not None or not dropped:
        return
    is_code = "NA" in dropped and all(re.fullmatch("[A-Z]{2}", state) for state in states)
    if is_code and len(dropped) == 1 and not _CONTINENTS.issuperset(states):
        is_known = sequences.codes != MISSING
        is_code = is_known[without_padding(is_known, sequences.lengths)[0]].mean() < 0.75
    has_words = any(number_in(state) is None for state in states)
    words = [x for x in dropped if x == "None" or (x.lower() == "null" and _only_ends(seen, x))]
    if lost := words * has_words + ["NA"] * bool(is_code):
        sign = f"{listed(lost)} was read as a missing value, but looks like a state"
        yield Finding(sign, {"states": [*lost, *states]}, {"missing": [*missing, *lost]})


def _only_ends(seen: Evidence, label: Any) -> bool:
    """Whether it is the last value of several sequences, and stands nowhere else."""
    values, ends = seen.draft.values, seen.draft.lengths.cumsum()
    is_it, is_blank = values.where(lambda x: x == label), values.where(lambda x: x in ("", None))
    is_last = np.append(is_blank[1:], False)
    is_last[ends - 1] = True
    return bool(is_it.sum() > 1 and is_last[is_it].all())
