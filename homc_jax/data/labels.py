"""Labels to integer codes: which labels are one state, which are missing, and their order."""

import math
import numbers
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column, check_length, objects
from homc_jax.errors import InputError, is_iterable, warn
from homc_jax.frames import as_pandas

MISSING = -1
MAX_STATES = 200
MISSING_WORDS = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "None", "NULL", "null", "NaT"}
)
_JOINER = "\u200d"
_MAX_SPELLINGS = 20_000
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?")
# Spellings that are surely numbers. Labels such as 007 and 1E2 may be codes, and stay text.
_PLAIN_NUMBER = re.compile(r"-?(?!0\d)\d+(\.\d+([eE][+-]?\d{1,3})?|[eE][+-]\d{1,3})?")


class Encoding(NamedTuple):
    states: tuple[Hashable, ...]
    codes: np.ndarray
    notes: tuple[str, ...]
    dropped: tuple[Hashable, ...]


def identity(label: Any) -> Hashable:
    """What makes two labels one state: `1`, `1.0` and `"1"` agree, `"01"` and `True` do not."""
    if isinstance(label, bool):
        return str(label)
    if isinstance(label, numbers.Real):
        label = np.format_float_positional(label, trim="-") if type(label) is float else str(label)
    if isinstance(label, str):
        text = unicodedata.normalize("NFC", label.strip() or label)
        return Decimal(text) if _PLAIN_NUMBER.fullmatch(text) else text
    return label


def number_in(label: Any) -> float | None:
    """The label's value, if it is a number or spells one."""
    if isinstance(label, str):
        return float(label) if _NUMBER.fullmatch(label.strip()) else None
    try:
        return float(label) if isinstance(label, numbers.Real) else None
    except TypeError:  # NumPy counts a duration as a whole number
        return None
    except OverflowError:  # as the same number does when it is spelt
        return math.inf if label > 0 else -math.inf


def is_missing(label: Any) -> bool:
    if isinstance(label, float):
        return math.isnan(label)
    if isinstance(label, str):
        return label in MISSING_WORDS or (bool(label.strip()) and label.strip() in MISSING_WORDS)
    return label is None or type(label).__name__ in {"NAType", "NaTType", "MaskedConstant"}


def listed(labels: Iterable[Any], most: int = 6) -> str:
    """A few labels, for a message."""
    labels = list(labels)
    shown = [
        text if len(text := repr(label)) <= 40 else text[:37] + "..." for label in labels[:most]
    ]
    return ", ".join(shown) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def plain(label: Any) -> Any:
    """A NumPy, JAX or pyarrow scalar as the Python value that prints the same."""
    if isinstance(label, np.floating):
        return float(str(label))
    if isinstance(label, np.datetime64 | np.timedelta64):
        return None if np.isnat(label) else label
    if getattr(label, "ndim", None) == 0:
        return label.item()
    return label.as_py() if hasattr(label, "as_py") else label


def characters(text: str, states_given: bool) -> Sequence[str]:
    """A string as one-character labels. An accent or an emoji's modifier stays with its base."""
    check_length(len(text))
    if not states_given:
        between = set(text.strip()[1::2])
        if len(text) > 6 and len(between) == 1 and not (mark := between.pop()).isalnum():
            raise InputError(
                f"Every other character is {mark!r}, which would count as a state. Split the "
                "labels at it, or list the states in `states` if it is one."
            )
        if marks := sorted(set(text) & set(" \t\r\n,;")):
            warn(
                f"Each character of a string is a state, {listed(marks)} included. Split the "
                "string if it holds longer labels, or list the states in `states` if not."
            )
    modifiers = set() if text.isascii() else set(filter(_modifies, set(text)))
    if not modifiers:
        return text
    labels: list[str] = []
    for character in text:
        if labels and (character in modifiers or labels[-1][-1] == _JOINER):
            labels[-1] += character
        else:
            labels.append(character)
    return labels


def _modifies(character: str) -> bool:
    skin_tone = "\U0001f3fb" <= character <= "\U0001f3ff"
    return skin_tone or character == _JOINER or unicodedata.category(character)[0] == "M"


def label_list(name: str, labels: Any) -> list[Any]:
    """Check an option that lists labels. A string lists one-character labels."""
    if not is_iterable(labels) or isinstance(labels, set | frozenset | dict | bytes):
        raise InputError(f"{name} must be a list of labels, in order, not {labels!r}.")
    values = [plain(label) for label in as_pandas(labels)]
    if not all(isinstance(label, Hashable) for label in values):
        raise InputError(f"{name} must be a flat list of labels, not {labels!r}.")
    return values


def categories_of(parts: Iterable[Any]) -> list[Any] | None:
    """The categories of Categorical parts in order of appearance, or None if one is not that."""
    categories: dict[Any, None] = {}
    for part in parts:
        declared = getattr(getattr(part, "dtype", None), "categories", None)
        if declared is None:
            return None
        categories |= dict.fromkeys(declared)
    return list(categories)


def tally(column: Column, subject: str = "The data") -> tuple[Column, list[tuple[Any, int]]]:
    """The column with each label once and as a plain value, and the labels with their counts."""
    column = column.used()
    seen: dict[tuple[type, Any], int] = {}
    merged = np.empty(len(column.labels), np.int32)
    for number, label in enumerate(map(plain, column.labels)):
        if isinstance(label, float) and math.isnan(label):
            label = math.nan  # one object, because NaN equals nothing else
        merged[number] = seen.setdefault((type(label), label), len(seen))
        if len(seen) > _MAX_SPELLINGS:
            raise InputError(
                f"{subject} looks like ids or measurements, not categories: it has over "
                f"{_MAX_SPELLINGS:,} different values, such as {listed([label])}, far beyond the "
                "limit. Cut measurements into bands, or merge rare categories."
            )
    column = Column(objects(label for _, label in seen), merged[column.codes])
    return column, list(zip(column.labels, column.counts().tolist(), strict=True))


def observed(counts: list[tuple[Any, int]], missing: Collection[Any]) -> list[tuple[Any, int]]:
    absent = {identity(label) for label in missing}
    return [(x, count) for x, count in counts if not is_missing(x) and identity(x) not in absent]


def codes_in(alphabet: Sequence[Hashable], column: Column) -> np.ndarray:
    """Each value's place in the alphabet, or `MISSING`."""
    code_of = {identity(label): code for code, label in enumerate(alphabet)}
    codes = [code_of.get(identity(label), MISSING) for label in column.labels]
    return np.array(codes, np.int16)[column.codes]


def outside(alphabet: Iterable[Any], labels: Iterable[Any]) -> list[Any]:
    known = {identity(label) for label in alphabet}
    return [label for label in labels if identity(label) not in known]


def decoded(alphabet: Sequence[Hashable], codes: np.ndarray) -> Column:
    return Column(objects([None, *alphabet]), codes + 1)


def encode(
    column: Column, states: Iterable[Any] | None = None, missing: Collection[Any] = ()
) -> Encoding:
    """Encode values against `states`, or else against the sorted labels seen."""
    column, counts = tally(column)
    present = observed(counts, missing)
    alphabet, notes = _infer_states(present) if states is None else (_check_states(states), ())
    absent = {identity(label) for label in missing}
    if both := [label for label in alphabet if identity(label) in absent]:
        raise InputError(f"{listed(both)} is given both as a state and as missing. Choose one.")
    if unknown := outside(alphabet, (label for label, _ in present)):
        raise InputError(
            f"The data has {listed(unknown)}, which is not among the states ({listed(alphabet)}). "
            "List every state in `states` when you fit, even those that the fitted data lacks. "
            "If it marks a missing value, list it in `missing` when you read the data."
        )
    dropped = tuple(outside(alphabet, column.labels))
    return Encoding(alphabet, codes_in(alphabet, column), notes, dropped)


def _check_states(states: Iterable[Any]) -> tuple[Hashable, ...]:
    alphabet = label_list("states", states)
    if blank := [x for x in alphabet if is_missing(x) and not isinstance(x, str)]:
        raise InputError(
            f"states lists {listed(blank)}, which marks a missing value. Leave it out."
        )
    times = Counter(identity(label) for label in alphabet)
    if repeated := [label for label in alphabet if times[identity(label)] > 1]:
        raise InputError(f"states lists a state more than once: {listed(repeated)}.")
    if not 2 <= len(alphabet) <= MAX_STATES:
        raise InputError(f"states must list 2 to {MAX_STATES} states, not {len(alphabet):,}.")
    return tuple(alphabet)


def spellings(labels: Iterable[Any]) -> list[list[Any]]:
    """The labels in groups that are one category each, with the plainest spelling first."""
    groups = defaultdict(list)
    for label in labels:
        groups[identity(label)].append(
            (label.strip() or label) if isinstance(label, str) else label
        )
    return [
        sorted(group, key=lambda x: (not str(x).isascii(), len(str(x))))
        for group in groups.values()
    ]


def sort_key(label: Any) -> tuple[int, float, str]:
    """Numbers by value, and then words."""
    value = number_in(label)
    return (1, 0, str(label)) if value is None else (0, value, str(label))


def lookalikes(labels: Iterable[Any]) -> str:
    """Different labels that may be meant as one, for a message."""
    groups = defaultdict(list)
    for label in labels:
        value = None if isinstance(label, bool) else number_in(label)
        text = re.sub(r"(?<=\w\w)\.$", "", unicodedata.normalize("NFKC", str(label)).casefold())
        groups[text if value is None else value].append(label)
    alike = [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]
    return "; ".join(alike[:6])


def _infer_states(present: list[tuple[Any, int]]) -> tuple[tuple[Hashable, ...], tuple[str, ...]]:
    groups = spellings(label for label, _ in present)
    labels = sorted((group[0] for group in groups), key=sort_key)
    total = sum(count for _, count in present)
    refuse_non_categories(labels, total)
    words = [(label, count) for label, count in present if number_in(label) is None]
    if words and total >= 20 and sum(count for _, count in words) <= max(total / 1000, 1):
        warn(
            f"Among numbers, {listed(label for label, _ in words)} counts as a state. "
            "Mark it as missing if it is a stray entry, or list the states in `states` if not."
        )
    if alike := lookalikes(labels):
        warn(
            f"These labels look alike but count as different states: {alike}. "
            "Respell them if they are one state, or list them in `states` if they are not."
        )
    merged = [sorted({str(label) for label in group}) for group in groups]
    return tuple(labels), tuple(
        f"{' and '.join(group)} were read as one state." for group in merged if len(group) > 1
    )


def are_measurements(labels: Collection[Any], total: int) -> bool:
    """Whether distinct labels, of `total` values, are fractions that seldom or never repeat."""
    values = [value for value in map(number_in, labels) if value is not None]
    fractional = len(values) > len(labels) / 2 and any(value % 1 for value in values)
    return fractional and len(labels) > min(max(total / 2, 4), 20)


def seldom_repeat(labels: Collection[Any], total: int) -> bool:
    return len(labels) > max(total * 0.75, 9)


def variety(labels: Collection[Any], total: int) -> str:
    return f"{len(labels):,} different values among {total:,} ({listed(labels, 3)})"


def refuse_non_categories(labels: list[Any], total: int) -> None:
    """Stop at distinct labels, of `total` values, that are measurements, ids or too many."""
    kinds = variety(labels, total)
    if are_measurements(labels, total):
        problem = f"The data looks like measurements, not categories: {kinds}. Cut it into bands"
    elif seldom_repeat(labels, total):
        problem = (
            f"The data looks like ids or measurements, not categories: {kinds}. Give the states"
        )
    elif len(labels) > MAX_STATES:
        problem = (
            f"The data has {kinds}, and the limit is {MAX_STATES} states. If they are "
            "measurements, cut them into bands; if they are categories, merge the rare ones"
        )
    else:
        return
    override = ", or list the values in `states` if they really are categories"
    raise InputError(problem + (override if len(labels) <= MAX_STATES else "") + ".")


def codes_of(option: str, labels: Any, states: Sequence[Hashable]) -> tuple[int, ...]:
    """Of an argument that names a state or several."""
    known = {identity(state): code for code, state in enumerate(states)}
    is_one = isinstance(labels, str | bytes) or not is_iterable(labels)
    if is_one or (isinstance(labels, tuple) and labels in states):
        labels = [labels]
    labels = list(map(plain, as_pandas(labels)))
    if unknown := [x for x in labels if not isinstance(x, Hashable) or identity(x) not in known]:
        raise InputError(
            f"{option} has {listed(unknown)}, which is not among the states ({listed(states, 20)})."
        )
    return tuple(sorted({known[identity(label)] for label in labels}))
