"""Values to sequences, with a warning for each sign in their labels that they were misread."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.data.columns import Column, objects, starts_of
from homc_jax.data.labels import MISSING, identity, listed, number_in
from homc_jax.data.sequences import Sequences, first_values, from_column
from homc_jax.errors import InputError, collected_warnings, warn
from homc_jax.readers.cells import unbracketed, without_padding
from homc_jax.readers.request import Request
from homc_jax.readers.tables import option

_JUDGED_VALUES, _JUDGED_LABELS = 20_000, 500
_BETWEEN_WORDS = re.compile(r"(?<=[\w)])\s*(?:[^\w\s()]+|_)\s*(?=[\w(])|(?<=\S) (?=\w)")
_MISSING_MARK = re.compile(
    r"[.*%?]|[-\u2013\u2014]+|\.[a-z]|\\N|n\.?[/.]?a\.?|[(<\[]?(nan|null|missing)[)>\]]?"
    r"|#(null|value|ref)!|-?99+(\.9+)?",
    re.IGNORECASE,
)
_CONTINENTS = {"AF", "AN", "AS", "EU", "OC", "SA"}


def commas(labels: Iterable[Any]) -> str:
    return ",".join(f'"{label}"' if "," in str(label) else str(label) for label in labels)


def encoded(
    values: Column, lengths: np.ndarray, request: Request, notes: Sequence[str] = ()
) -> Sequences:
    """Every layout's values pass through here, where they get their names."""
    try:
        with collected_warnings() as doubts:
            sequences = _renamed(values, lengths, request, notes)
    except InputError as error:
        if separator := _separator_in(values, lengths, request):
            raise InputError(_whole_sequences(separator, values)) from error
        raise
    if request.states is None:
        separator = _separator_in(values, lengths, request)
        found = [_whole_sequences(separator, values)] if separator else _signs(sequences, request)
        for text in found + [text for text, _ in doubts if not separator]:
            warn(text)
    return sequences


def _renamed(
    values: Column, lengths: np.ndarray, request: Request, notes: Sequence[str]
) -> Sequences:
    states, missing, names = request.states, request.missing, request.new_names
    if not names:
        return from_column(values, lengths, states, missing, notes)
    values = rules.tally(values)[0]
    if request.options.rename and not names.keys() & set(map(identity, values.labels)):
        raise InputError(
            f"rename names {listed(old for old, _ in request.options.rename)}, but the data has "
            f"none of them. Its labels are {listed(values.labels)}."
        )
    labels = objects(names.get(identity(label), label) for label in values.labels)
    if states is None:  # the states keep the order of their old labels
        order = sorted(range(len(labels)), key=lambda at: rules.sort_key(values.labels[at]))
        kept = [
            at
            for at in order
            if identity(values.labels[at]) in names or not rules.is_missing(labels[at])
        ]
        found = [group[0] for group in rules.spellings(rules.outside(missing, labels[kept]))]
        states = found if 2 <= len(found) <= rules.MAX_STATES else None
    elif request.options.rename and len(rules.outside(names.values(), states)) == len(states):
        states = list(dict.fromkeys(names.get(identity(state), state) for state in states))
    return from_column(Column(labels, values.codes), lengths, states, missing, notes)


def _separator_in(values: Column, lengths: np.ndarray, request: Request) -> str | None:
    values = values[:_JUDGED_VALUES].used()
    if len(lengths) > 1 and lengths.mean() > 3 and _recur(len(values.labels), len(values)):
        return None  # the sequences are the rows, and not their cells
    some = values.labels[:_JUDGED_LABELS]
    labels = [x for x in some if not rules.is_missing(x) and identity(x) not in request.declared]
    return inner_separator(labels, len(values) * len(labels) // max(len(values.labels), 1))


def _recur(distinct: int, total: int) -> bool:
    return 3 * distinct <= total


def _whole_sequences(separator: str, values: Column) -> str:
    example = max(map(str, values[:100].tolist()), key=len)
    return (
        f"Labels such as {listed([example])} look like whole sequences. If they are, give "
        f"{option('split', separator)} (split={separator!r} in homc.read). If they are states, "
        "list them in `states`."
    )


def inner_separator(labels: Sequence[Any], total: int | None = None) -> str | None:
    """What splits these labels into sequences of a few others, or `chars`; None if nothing does.

    If they recur among `total` values, short ones such as `face-to-face` or `0110` are states.
    """
    texts = [x for x in dict.fromkeys(labels) if isinstance(x, str)]
    texts = [x[:2000] for x in unbracketed(texts)[:_JUDGED_LABELS]]
    recur = _recur(len(set(labels)), total or len(labels))
    found = [mark for text in texts for mark in _BETWEEN_WORDS.findall(text[:200])]
    marks = [mark.strip() or mark for mark in found]
    for mark in sorted(set(marks), key=lambda x: (x in " _", -marks.count(x), x)):
        # A hyphen between spaces may stand beside hyphens within words.
        spaced = f" {mark} "
        mark = spaced if spaced in found and mark in found else mark
        parts = [[x.strip() for x in text.split(mark)] for text in texts]
        firsts, later = {x[0] for x in parts}, {word for x in parts for word in x[1:]}
        repeats = sum(len(set(x)) < len(x) for x in parts)
        are_few = 4 * repeats >= len(parts) or 2 * len(firsts | later) <= len(parts)
        is_path = bool({*mark} & {*">→"}) or any(a == b for x in parts for a, b in pairwise(x))
        is_long = max(map(len, parts)) > (3 if recur and not is_path else 2)
        if is_long and are_few and 2 * len(firsts & later) >= len(firsts):
            return mark
    are_codes = recur and set(map(len, texts)) in ({4}, {5})
    return "chars" if not are_codes and _are_spelt_out(texts) else None


def _are_spelt_out(texts: list[str]) -> bool:
    """Words use a small part of their alphabet, and seldom repeat a letter. Sequences do both."""
    start = _shared_start(texts)
    end = _shared_start([text[start:][::-1] for text in texts])
    own = sum(len(text) - start - end for text in texts)
    if own < max(4 * len(texts), 30) or any(" " in text or "." in text for text in texts):
        return False
    letters, used = len(set("".join(texts))), sum(len(set(text)) for text in texts)
    return 2 * used >= letters * len(texts) and sum(map(len, texts)) >= 1.5 * used


def _shared_start(texts: list[str]) -> int:
    return len(list(takewhile(lambda each: len(set(each)) == 1, zip(*texts, strict=False))))


def _signs(sequences: Sequences, request: Request) -> list[str]:
    if (split := request.options.split) and sequences.lengths.max() == 1:
        return [f"No sequence was divided by {option('split', split)}. Check it, and the column."]
    head = first_values(sequences, _JUDGED_VALUES)
    sign = _alternating(head, sequences.notes) or _counts_last(head, request)
    return (
        [sign] if sign else [*_missing_marks(sequences, request), *_lost_state(sequences, request)]
    )


def _alternating(head: Sequences, notes: Sequence[str]) -> str | None:
    """One label between all the others. A symbol need only never begin a sequence, nor repeat."""
    codes, counts = head.codes, np.array(list(head.counts.values()))
    is_it, label = codes == counts.argmax(), str(head.states[counts.argmax()])
    starts = starts_of(head.lengths)[head.lengths > 0]
    position = np.arange(len(codes)) - starts_of(head.lengths).repeat(head.lengths)
    is_symbol = not any(x.isalnum() for x in label)
    if len(counts) < 3 or counts.max() < 5 or is_it[starts].any():
        return None
    if is_symbol and any("split at spaces" in note for note in notes):
        is_between = not (is_it[1:] & is_it[:-1]).any() and 4 * counts.max() >= len(codes)
    else:
        is_between = np.array_equal(is_it, position % 2 == 1) and (is_symbol or len(counts) > 3)
    if not is_between:
        return None
    cure = "remove it"
    if any("split at spaces" in note for note in notes):
        cure = f"give {option('split', label if label in '>|;,' else f' {label} ')}"
        ends = codes[starts + head.lengths[head.lengths > 0] - 1]
        if (codes == ends[0]).sum() == (ends == ends[0]).sum() == len(ends) > 2:
            cure += f" {option('missing', head.states[ends[0]])}"
    return (
        f"The label {label!r} alternates with all the others. If it only separates them, {cure}. "
        "If it is a state, list the states in `states`."
    )


def _counts_last(head: Sequences, request: Request) -> str | None:
    if request.setting("repeats") or not any("on each line," in note for note in head.notes):
        return None
    lasts = (
        head.lengths.cumsum()[head.lengths > 0][: -1 if len(head.codes) == _JUDGED_VALUES else None]
        - 1
    )
    ends, inner = set(head.codes[lasts].tolist()), set(np.delete(head.codes, lasts).tolist())
    if len(lasts) < 3 or MISSING in ends or not all(str(head.states[x]).isdigit() for x in ends):
        return None
    has_words = any(number_in(head.states[code]) is None for code in inner - {MISSING})
    if len(ends - inner) < (len(ends) if has_words else max(3, len(ends) / 2)):
        return None
    return (
        "Each line ends in a number that looks like a count. If it is how often the line "
        "occurred, give --count last (count='last' in homc.read)."
    )


def _missing_marks(sequences: Sequences, request: Request) -> list[str]:
    """A mark must be unlike the other states: a symbol among words, or 99 among digits."""
    marks = [x for x in sequences.states if _MISSING_MARK.fullmatch(str(identity(x)))]
    others = [x for x in sequences.states if x not in marks]
    numbers = [abs(x) for x in map(number_in, others) if x is not None]
    marks = [x for x in marks if not 0 < abs(number_in(x) or 0) <= 2 * max(numbers, default=0)]
    marks += [x for x in others if identity(x) == -9 and sorted(numbers)[-2:-1] < [6.0]]
    is_text = any("one-character" in note for note in sequences.notes)
    if not marks or is_text or len(others) < 2 or not all(re.search(r"\w", str(x)) for x in others):
        return []
    return [
        f"The state {listed(marks)} looks like a mark for a missing value. If it is one, give "
        f"{option('missing', commas([*request.missing, *marks]))} (missing= in homc.read). If not, "
        "list the states in `states`."
    ]


def _lost_state(sequences: Sequences, request: Request) -> list[str]:
    """`None` among words; or `NA` among like codes, if it is common or not the only such mark."""
    dropped = [
        x
        for x in rules.outside(request.missing, sequences.provenance.dropped)
        if isinstance(x, str)
    ]
    states = [str(state) for state in sequences.states]
    is_code = "NA" in dropped and all(re.fullmatch("[A-Z]{2}", state) for state in states)
    if is_code and len(dropped) == 1 and not _CONTINENTS.issuperset(states):
        is_known = sequences.codes != MISSING
        is_code = is_known[without_padding(is_known, sequences.lengths)[0]].mean() < 0.75
    has_words = any(number_in(state) is None for state in states)
    lost = [x for x in dropped if (x == "None" and has_words) or (x == "NA" and is_code)]
    if not lost:
        return []
    return [
        f"{listed(lost)} was read as a missing value, but looks like a state. If it is one, give "
        f"{option('states', commas([*lost, *states]))} (states= in homc.read). If not, give "
        f"{option('missing', commas([*request.missing, *lost]))}."
    ]
