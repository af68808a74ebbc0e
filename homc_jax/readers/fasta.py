"""FASTA text to sequences of letters."""

from collections import Counter
from typing import Any

import numpy as np

from homc_jax.data.columns import Column, check_length, column_of, objects
from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.layouts import Layout
from homc_jax.readers.text import first_lines

_BASES = frozenset("ACGTU")
_AMBIGUOUS_BASES = frozenset("NRYKMSWBDHVX")
_GAPS = frozenset("-.*?")


def is_fasta(text: str) -> bool:
    """A leading `>` names a record, unless it belongs to a column of labels such as `>5mm`."""
    values = [line for line in first_lines(text) if not line.startswith(";")]
    if not values or not values[0].startswith(">"):
        return False
    one_letter_lines = all(len(value) == 1 for value in values[1:])
    return one_letter_lines or len(set(values)) > len(values) / 2 or max(map(len, values)) > 20


def fasta_layout(text: str, declared: set[Any]) -> Layout:
    """One sequence for each record. `declared` holds the labels that the user has listed."""
    lower = any(isinstance(label, str) and label.islower() for label in declared)
    records: list[list[str]] = []
    for line in map(str.strip, text.split("\n")):
        if line.startswith(">"):
            records.append([])
        elif line and not line.startswith(";"):
            records[-1].append("".join(line.split()).upper())
    parts = ["".join(record) for record in records]
    lengths = np.array([len(part) for part in parts])
    check_length(int(lengths.sum()))
    column = column_of("".join(parts))
    letters = Counter(dict(zip(column.labels, column.counts().tolist(), strict=True)))
    known = {str(label).upper() for label in declared}
    if odd := sorted(x for x in letters if not x.isalpha() and x not in _GAPS | known):
        raise InputError(
            f"The file begins as FASTA, but its sequences hold {listed(odd)}. "
            "Remove them, or list them in `states` or `missing`."
        )
    bases = sum(letters[base] for base in _BASES)
    ambiguous = sum(letters[code] for code in _AMBIGUOUS_BASES - {"N"})
    nucleotides = letters.keys() <= _BASES | _AMBIGUOUS_BASES | _GAPS and bases > 3 * ambiguous
    missing = sorted(
        (_GAPS | (_AMBIGUOUS_BASES if nucleotides else {"X"})) & letters.keys() - known
    )
    notes = [f"Read as FASTA, {'of' if nucleotides else 'not of'} nucleotides."]
    if missing:
        notes.append(f"Gaps and ambiguity codes are missing values: {listed(missing, 16)}.")
    if lower:
        column = Column(objects(map(str.lower, column.labels)), column.codes)
        missing = [code.lower() for code in missing]
    return Layout(column, lengths, notes, tuple(missing))
