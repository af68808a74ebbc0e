"""What was read, as text and as JSON. `homc inspect` uses this without JAX."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

from homc_jax.data.covariates import sequence_codes
from homc_jax.data.labels import MISSING
from homc_jax.data.sequences import Sequences

WIDTH = 88
MAX_LISTED = 30
# Python calls these unprintable, yet they are part of writing: no-break and ideographic spaces
# between words, and the joiners of Persian, Indic scripts and emoji.
_ORDINARY = re.compile(
    r"(?<=\S)[\xa0\u2000-\u200a\u202f\u3000](?=\S)|(?<=[^\0-\xff\s])[\u200c\u200d]"
)


def shown(label: object) -> str:
    """A label for a terminal: as given, unless it would be invisible or act as a control code."""
    text = str(label)
    return text if _ORDINARY.sub("", text).isprintable() and text.strip() else repr(text)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def paragraph(text: str, indent: str = "  ") -> str:
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def joined(items: Iterable[str], most: int = MAX_LISTED) -> str:
    items = list(items)
    return ", ".join(items[:most]) + (
        f" and {len(items) - most:,} more" if len(items) > most else ""
    )


def describe_covariate(name: str, sequences: Sequences) -> str:
    levels, codes = sequences.covariates[name]
    _, fixed = sequence_codes(codes, sequences.lengths)
    missing = int((codes == MISSING).sum())
    return (
        f"Covariate {shown(name)}, {'fixed for each sequence' if fixed else 'varying in time'}, "
        f"has {plural(len(levels), 'level')}: {joined(map(shown, levels), 10)}."
        + (f" It is missing at {plural(missing, 'position')}." if missing else "")
    )


def describe_size(sequences: Sequences) -> str:
    lengths = sequences.lengths
    size = plural(int(lengths.sum()), "value")
    if sequences.num_sequences > 1:
        ends = dict.fromkeys([f"{lengths.min():,}", f"{lengths.max():,}"])
        size += f" in all, {' to '.join(ends)} in each"
    missing = f", {sequences.num_missing:,} missing" if sequences.num_missing else ""
    return f"{plural(sequences.num_sequences, 'sequence')}, {size}{missing}."


def describe_sequences(sequences: Sequences) -> str:
    counts = joined(f"{shown(state)} ({count:,})" for state, count in sequences.counts.items())
    lines = [
        describe_size(sequences),
        f"{plural(len(sequences.states), 'state')}, with counts: {counts}.",
        *(describe_covariate(name, sequences) for name in sequences.covariates),
        *sequences.notes,
    ]
    return "\n".join(["Data", *map(paragraph, lines)])


def sequences_record(sequences: Sequences) -> dict[str, Any]:
    return {
        "states": [str(state) for state in sequences.states],
        "counts": {str(state): count for state, count in sequences.counts.items()},
        "num_sequences": sequences.num_sequences,
        "num_missing": sequences.num_missing,
        "num_values": len(sequences.codes),
        "covariates": {
            name: [str(level) for level in covariate.levels]
            for name, covariate in sequences.covariates.items()
        },
        "notes": list(sequences.notes),
    }
