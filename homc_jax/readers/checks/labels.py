"""Signs that the labels are not single states: whole sequences, separators or counts."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from homc_jax.data.columns import starts_of
from homc_jax.data.labels import MISSING, listed, number_in
from homc_jax.data.sequences import LAST_FIELD
from homc_jax.readers.checks.evidence import JUDGED_VALUES, Evidence
from homc_jax.readers.findings import LISTED, Finding
from homc_jax.readers.separators import CHARS, JUDGED_LABELS, inner_separator, recur


def whole_sequences(seen: Evidence) -> Iterator[Finding]:
    draft, request = seen.draft, seen.plan.request
    values, lengths = draft.values[:JUDGED_VALUES].used(), draft.lengths
    has_rows = draft.groups is None and len(lengths) > 1 and lengths.mean() > 3
    if has_rows and recur(len(values.labels), len(values)):
        return  # the sequences are the rows, and not their cells
    labels = [x for x in values.labels[:JUDGED_LABELS] if not request.declares([x])]
    if split := inner_separator(labels, len(values) * len(labels) // max(len(values.labels), 1)):
        example = max(map(str, labels), key=lambda x: (split in x, len(x)))
        sign = f"Labels such as {listed([example])} look like whole sequences"
        yield Finding(sign, {"split": split}, LISTED)


def words_in_a_run(seen: Evidence) -> Iterator[Finding]:
    """One line such as `home>cart>home`, which was read character by character."""
    if seen.plan.source.separator != CHARS or seen.plan.source.missing:
        return
    text = "".join(seen.draft.values[:2000].tolist())
    if (split := inner_separator([text])) not in (None, CHARS):
        parts = text.split(split)
        if min(map(len, parts[:-1])) > 1 and (
            ">" in str(split) or recur(len({*parts}), len(parts))
        ):
            sign = f"Each character was read as a state, but {split!r} may divide longer labels"
            yield Finding(sign, {"split": split}, LISTED)


def undivided(seen: Evidence) -> Iterator[Finding]:
    split = seen.plan.request.options.split
    if split and seen.sequences.lengths.max() == 1:
        sign = f"No sequence was divided by --split {split!r}, so it or the column may be wrong"
        yield Finding(sign, otherwise=LISTED)


def alternating(seen: Evidence) -> Iterator[Finding]:
    """One label between all the others. A symbol need only never begin a sequence, nor repeat."""
    head, is_spaced = seen.head, seen.draft.separator == " "
    codes, counts, lengths = head.codes, np.array(list(head.counts.values())), head.lengths
    is_it, label = codes == counts.argmax(), str(head.states[counts.argmax()])
    starts, is_symbol = starts_of(lengths)[lengths > 0], not any(x.isalnum() for x in label)
    if len(counts) < 3 or counts.max() < (3 if ">" in label else 5) or is_it[starts].any():
        return
    if is_symbol and is_spaced:
        is_between = not (is_it[1:] & is_it[:-1]).any() and 4 * counts.max() >= len(codes)
    else:
        is_odd = (np.arange(len(codes)) - starts_of(lengths).repeat(lengths)) % 2 == 1
        is_between = np.array_equal(is_it, is_odd) and (is_symbol or len(counts) > 3)
    if not is_between:
        return
    sign = f"The label {label!r} alternates with all the others, and may only separate them"
    options: dict[str, object] = {"split": label if label in ">|;," else f" {label} "}
    ends = codes[starts + lengths[lengths > 0] - 1]
    is_word = any(map(str.isalpha, str(head.states[ends[0]])))
    if (codes == ends[0]).sum() == (ends == ends[0]).sum() == len(ends) > 2 and not is_word:
        options["missing"] = [head.states[ends[0]]]
    yield Finding(sign, options if is_spaced else {}, LISTED)


def counts_between(seen: Evidence) -> Iterator[Finding]:
    """One column whose lines are words and whole numbers in turn."""
    if seen.plan.table.fields or len(seen.draft.lengths) > 1 or len(seen.draft.values) < 6:
        return
    values = seen.draft.values[:JUDGED_VALUES]
    for counts, words in permutations(sorted(map(str, values[x::2].distinct())) for x in (0, 1)):
        are_words = max(map(len, words)) > 2 and not any(map(str.isdigit, words))
        if are_words and all(map(str.isdigit, counts)) and 2 * len(words) > len(values) / 2:
            sign = "Every other line is a whole number, which may count the sequence beside it"
            yield Finding(sign, {"split": inner_separator(words) or CHARS}, LISTED)


def counts_last(seen: Evidence) -> Iterator[Finding]:
    """Whole numbers that end the lines, and that are seldom among the states before them."""
    draft, plan = seen.draft, seen.plan
    ends = draft.lengths.cumsum()[draft.lengths > 0]
    ends = ends[ends <= JUDGED_VALUES]
    if plan.table.fields or draft.counts is not None or draft.separator == CHARS or len(ends) < 2:
        return
    values, is_last = draft.values[: ends[-1]], np.isin(np.arange(ends[-1]), ends - 1)
    last, inner = values[is_last].distinct(), values[~is_last].distinct()
    parts = [str(label).rpartition(" ") for label in last]
    if plan.request.options.split and any(x[0] in inner for x in parts):  # as in `a > b 12`
        last = {x[2] for x in parts}
    are_whole = all(str(label).removesuffix(".0").isdigit() for label in last)
    if not are_whole or MISSING in seen.head.codes[ends - 1]:
        return
    has_words = any(number_in(x) is None and not plan.request.declares([x]) for x in inner)
    are_apart = has_words or all("." in x for x in last)
    if len(last - inner) >= (len(last) if are_apart else max(3, len(last) / 2)):
        sign = "Each line ends in a number that looks like a count of how often it occurred"
        yield Finding(sign, {"count": LAST_FIELD}, LISTED)


def alike_ids(seen: Evidence) -> Iterator[Finding]:
    groups = defaultdict(list)
    for id in dict.fromkeys(x for x in seen.sequences.ids or () if isinstance(x, str)):
        groups[unicodedata.normalize("NFKC", id).casefold().lstrip("0")].append(id)
    if alike := [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]:
        yield Finding(
            f"These ids differ only in case or width, but count as different sequences: "
            f"{'; '.join(alike[:3])}. If each pair is one --id, respell it in the file"
        )
