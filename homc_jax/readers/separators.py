"""Labels that hold whole sequences: what divides them, and into what."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise, takewhile
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, check_length, starts_of
from homc_jax.data.labels import characters, is_missing, plain
from homc_jax.readers.cells import Cells, cells_of

CHARS = "chars"  # as a separator, between any two characters
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
JUDGED_LABELS = 500
# A state and the length of its run, as in (a,3), a/3, a:3, a*3 or a(3).
RUN = re.compile(r"\(([^\W\d][^(),]{0,40}), ?(\d{1,9})\)|\b([^\W\d][\w ]{0,40})[/:*(](\d{1,9})\)?")
_BETWEEN_WORDS = re.compile(r"(?<=[\w)])\s*(?:[^\w\s()\"]+|_)\s*(?=[\w(])|(?<=\S) (?=\w)")
_LIST = re.compile(r"""c?[\[({](?:['"].*|[^][(){}]*)[\])}]""")
_ITEM = re.compile(r"""(?<!\w)(['"])(.*?)\1(?!\w)""")
_JUDGED_SEQUENCES, _LONG_NAME = 1000, 20


def split_at(separator: str) -> str:
    """For a note."""
    ways = {CHARS: "split into one-character labels", "": "with a label in each cell"}
    return ways.get(separator) or f"split at {DELIMITERS.get(separator, repr(separator))}"


def split_values(column: Column, separator: str) -> Cells:
    """Each value as a row of the labels between its separators, or of its `chars`."""
    column = column.used()
    texts = unbracketed(["" if is_missing(x) else str(plain(x)) for x in column.labels])
    if separator == CHARS:
        rows: Iterable[Iterable[str]] = (characters("".join(x.split()), True) for x in texts)
    else:
        rows = (x.split(separator if separator != " " else None) for x in texts)
    distinct = cells_of(chain(rows, [["end"]])).trimmed()
    lengths = distinct.lengths[column.codes].astype(np.int64)
    check_length(int(lengths.sum()))
    shifts = distinct.starts[column.codes] - starts_of(lengths)
    return Cells(distinct.values[np.arange(lengths.sum()) + shifts.repeat(lengths)], lengths)


def opens_with_sequence(values: Column, separator: str) -> bool:
    """Whether the first value has the states of the others, as a header or a unit has not."""
    cells = split_values(values[:_JUDGED_SEQUENCES], separator)
    first, later = set(cells.row(0)), cells.rows(1).values.distinct()
    if separator == CHARS:
        return 2 * len(first & later) > len(first) or len(cells.row(0)) > _LONG_NAME
    if len(first) > 1 and all(re.search(r"\d", x) for x in first | later):  # such as a3-b5
        return True
    return bool(first & later) or (len(cells.row(0)) > 1 and separator not in " _-./")


def unbracketed(texts: list[str]) -> list[str]:
    """If all are lists as Python, R or JSON prints them, their items without quotes."""
    if not all(map(_LIST.fullmatch, filter(None, texts))):
        return texts
    items = (text.removeprefix("c")[1:-1] for text in texts)
    return [_ITEM.sub(lambda found: found[2], text) for text in items]


def recur(distinct: int, total: int) -> bool:
    return 3 * distinct <= total


def inner_separator(labels: Sequence[Any], total: int | None = None) -> str | None:
    """What splits these labels into sequences of a few others, or `chars`; None if nothing does.

    If they recur among `total` values, short ones such as `face-to-face` or `0110` are states.
    """
    texts = [x for x in dict.fromkeys(labels) if isinstance(x, str)]
    texts = [x[:2000] for x in unbracketed(texts)[:JUDGED_LABELS]]
    if not any(
        RUN.sub("", text).strip(" ,;|>-") for text in texts
    ):  # no separator stands inside a run
        texts = [RUN.sub(lambda run: run[1] or run[3], text) for text in texts]
    are_common = recur(len(set(labels)), total or len(labels))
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
        most, is_arrow = max(map(len, parts)), bool({*mark} & {*">→»⇒"})
        is_path = any(a == b for x in parts for a, b in pairwise(x))
        is_long = most > (3 if are_common and not is_path else 2)
        # A funnel never returns to a state. Pairs alone, such as C>T, name changes.
        is_funnel = is_arrow and (most > 2 or any({*x} & {*texts} for x in parts if len(x) > 1))
        if is_funnel or (is_long and are_few and 2 * len(firsts & later) >= len(firsts)):
            return mark
    are_codes = are_common and set(map(len, texts)) in ({4}, {5})
    return CHARS if not are_codes and _are_spelt_out(texts) else None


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
