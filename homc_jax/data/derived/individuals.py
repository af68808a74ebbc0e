"""The derived id: a level for each sequence, and which of them new data has."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from homc_jax.data import labels as rules
from homc_jax.data.columns import column_of
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.sequences import ID, Covariate, Sequences, as_bytes
from homc_jax.errors import InputError

MAX_IDS = 32_000  # a level is a 16-bit integer


def id_levels(sequences: Sequences, rule: None, is_fitted: np.ndarray) -> Covariate:
    if not 2 <= (count := sequences.num_sequences) <= MAX_IDS:
        raise InputError(
            f"The derived {ID!r} needs 2 to {MAX_IDS:,} sequences, and there are {count:,}."
        )
    ids = tuple(range(count)) if sequences.ids is None else sequences.ids
    if len(set(ids)) < count:
        twice = [x for x, times in rules.tally(column_of(ids), "The id")[1] if times > 1]
        raise InputError(
            f"Several sequences have the id {listed(twice)}, and the derived {ID!r} gives each "
            "sequence its own law. Give each its own id."
        )
    return Covariate(ids, np.arange(count, dtype=np.int16).repeat(sequences.lengths))


def individuals_like(fitted: Sequences, data: Sequences) -> Int[np.ndarray, " sequence"]:
    """Which fitted individual each sequence is, or `MISSING` for a new one.

    Sequences with no ids are the fitted ones if they go on from them all, in their order; or if
    each goes on from one whose values no other has. Otherwise they are all new.
    """
    levels = fitted.covariates[ID].levels
    if data.ids is not None:
        return id_codes(levels, data.ids)
    old, new, codes = as_bytes(fitted), as_bytes(data), id_codes(levels, range(data.num_sequences))
    pairs = [(old[code], own) for code, own in zip(codes, new, strict=True) if 0 <= code < len(old)]
    if len(pairs) == len(old) and all(own.startswith(start) for start, own in pairs):
        return codes
    times = Counter(old)
    unique = {values: code for code, values in enumerate(old) if values and times[values] == 1}
    lengths, matches = sorted(set(map(len, unique)), reverse=True), []
    for values in new:
        start = next((values[:length] for length in lengths if values[:length] in unique), None)
        if start is None:
            return np.full(len(new), MISSING, np.int16)
        matches.append(unique.pop(start))
    return np.array(matches, np.int16)


def id_codes(levels: Sequence[Hashable], ids: Any) -> Int[np.ndarray, " sequence"]:
    """An id that is spelt as a fitted one is that one, even where two spell the same number."""
    code_of = {rules.identity(label): code for code, label in enumerate(levels)}
    exact = {label: code for code, label in enumerate(levels)}
    codes = [exact.get(x, code_of.get(rules.identity(x), MISSING)) for x in map(rules.plain, ids)]
    return np.array(codes, np.int16)
