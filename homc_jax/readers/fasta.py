"""FASTA and FASTQ text to sequences of letters."""

import re
from collections import Counter
from itertools import takewhile
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, check_length, column_of, objects
from homc_jax.data.labels import listed
from homc_jax.errors import InputError, warn
from homc_jax.readers.layouts import Layout
from homc_jax.readers.text import first_lines

_BASES = frozenset("ACGTU")
_AMBIGUOUS_BASES = frozenset("NRYKMSWBDHVX")
_AMBIGUOUS_RESIDUES = frozenset("XBZJ")
_GAPS = frozenset("-.*?")
_NO_SPACE = dict.fromkeys(map(ord, " \t\n\v\f\xa0"))
_AFTER_PREAMBLE = re.compile(r"(?:.*\n){1,10}>.*\n[A-Za-z*.-]{21}")
_FASTQ = re.compile(r"\s*@.*\n(?:[A-Za-z.*-]+[ \t]*\n)+\+.*\n")


def is_fasta(text: str) -> bool:
    """A leading `>` names a record, unless it belongs to a column of labels such as `>5mm`.

    A few lines may come before it, if the record's own is long and all letters.
    """
    values = [line for line in first_lines(text) if not line.startswith((";", "#"))]
    if not values or not values[0].startswith(">"):
        return bool(_AFTER_PREAMBLE.match(text))
    one_letter_lines = all(len(value) == 1 for value in values[1:])
    return one_letter_lines or len(set(values)) > len(values) / 2 or max(map(len, values)) > 20


def is_fastq(text: str) -> bool:
    return bool(_FASTQ.match(text))


def fasta_layout(text: str, declared: set[Any]) -> Layout:
    """One sequence for each record. `declared` holds the labels that the user has listed."""
    above, *records = re.split(r"\n[ \t]*>.*", "\n" + re.sub(r"(?m)^[ \t]*[;#].*", "", text))
    notes = [f"Skipped above the first record: {listed([above.strip()])}."] * bool(above.strip())
    return _letters([x.translate(_NO_SPACE).upper() for x in records], declared, "FASTA", notes)


def fastq_layout(text: str, declared: set[Any]) -> Layout:
    """A line of qualities may begin with `@` or `+` too, so only its length says where it ends."""
    lines = map(str.strip, text.strip().split("\n"))
    reads: list[str] = []
    for title in filter(None, lines):
        letters, size = "".join(takewhile(lambda line: not line.startswith("+"), lines)), 0
        while size < len(letters) and (line := next(lines, None)) is not None:
            size += len(line)
        if not title.startswith("@") or size != len(letters):
            raise InputError(
                f"The file begins as FASTQ, but its read {len(reads) + 1:,} ({listed([title])}) "
                "lacks its title or a quality for each base. It may have been cut short."
            )
        reads.append(letters.upper())
    return _letters(reads, declared, "FASTQ", [])


def _letters(parts: list[str], declared: set[Any], kind: str, notes: list[str]) -> Layout:
    lower = any(isinstance(label, str) and label.islower() for label in declared)
    lengths = np.array([len(part) for part in parts])
    check_length(int(lengths.sum()))
    column = column_of("".join(parts))
    letters = Counter(dict(zip(column.labels, column.counts().tolist(), strict=True)))
    known = {str(label).upper() for label in declared}
    if odd := sorted(x for x in letters if not x.isalpha() and x not in _GAPS | known):
        raise InputError(
            f"The file begins as {kind}, but its sequences hold {listed(odd)}. "
            "Remove them, or list them in `states` or `missing`."
        )
    bases = sum(letters[base] for base in _BASES)
    ambiguous = sum(letters[code] for code in _AMBIGUOUS_BASES - {"N"})
    nucleotides = letters.keys() <= _BASES | _AMBIGUOUS_BASES | _GAPS and bases > 3 * ambiguous
    # Where those letters are common, the alphabet is not that of proteins.
    is_protein = 10 * sum(letters[code] for code in "BZJ") <= letters.total() or len(letters) > 12
    unsure = _AMBIGUOUS_BASES if nucleotides else _AMBIGUOUS_RESIDUES if is_protein else {"X"}
    missing = sorted((_GAPS | unsure) & letters.keys() - known)
    notes = [f"Read as {kind}, {'of' if nucleotides else 'not of'} nucleotides.", *notes]
    if nucleotides and letters["T"] and letters["U"] and not known & {"T", "U"}:
        warn(
            "The sequences have both T and U, which count as different states. If they mix DNA "
            "and RNA, give --rename U=T (rename= in homc.read)."
        )
    if missing:
        notes.append(f"Gaps and ambiguity codes are missing values: {listed(missing, 16)}.")
    if lower:
        column = Column(objects(map(str.lower, column.labels)), column.codes)
        missing = [code.lower() for code in missing]
    return Layout(column, lengths, notes, tuple(missing))
