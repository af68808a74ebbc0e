"""`read`: a text file in, sequences out."""

import os
import re
from collections.abc import Iterable
from typing import Any

from homc_jax.data.fasta import fasta_layout, is_fasta
from homc_jax.data.labels import identity, label_list
from homc_jax.data.layouts import text_layout
from homc_jax.data.sequences import Sequences, from_labels
from homc_jax.data.text import read_text
from homc_jax.errors import InputError


def read(
    path: str | os.PathLike[str],
    *,
    states: Iterable[Any] | None = None,
    missing: Iterable[Any] | None = None,
) -> Sequences:
    """Read sequences from a text file, for `fit` and the methods that predict.

    The file holds one label on each line, one sequence on each line, one run of characters, or
    FASTA. It may be gzipped, and `"-"` is standard input. Labels are kept as text.

    Args:
        path: The file.
        states: The states and their order. By default, the sorted labels seen.
        missing: Labels that mean a missing value, besides `NA` and its like.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a file name, not a {type(path).__name__}.")
    states = None if states is None else label_list("states", states)
    missing = [missing] if isinstance(missing, str) else missing
    absent = [] if missing is None else label_list("missing", missing)
    text, notes = read_text(path)
    lines = re.split(r"\r\n|\r|\n", text.strip("\r\n"))
    declared = {identity(label) for label in [*(states or []), *absent]}
    if is_fasta(lines):
        layout = fasta_layout(lines, declared)
    else:
        layout = text_layout(lines, declared, states is not None)
    return from_labels(layout.parts, states, [*absent, *layout.missing], notes + layout.notes)
