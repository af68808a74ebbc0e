"""Which values of the data to be scored were also fitted, and so are not held out."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from homc_jax.data.columns import starts_of
from homc_jax.data.labels import identity
from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, warn
from homc_jax.models.interface import Laws
from homc_jax.posterior.prediction import log_losses, mean_probabilities

# New data can repeat a predictable stretch by chance, but not one with this log loss, in nats.
TELLING = 40
HEAD, MOST_TRIES = 30, 1000  # an overlap of two ends is looked for by its first values


def unfitted(
    laws: Laws, setup: Setup, data: Sequences, index: Int[np.ndarray, " position"]
) -> Int[np.ndarray, " position"]:
    """The indices, less any that repeat the fitted data."""
    rest = index[~_repeated(laws, setup, data)[index]]
    if not len(rest):
        raise InputError(
            "Every position to be scored was fitted, so none is held out. Give new data."
        )
    if len(rest) < len(index):
        warn(
            f"{len(index) - len(rest):,} of the positions to be scored were fitted, "
            "and are left out."
        )
    return rest


def _repeated(laws: Laws, setup: Setup, data: Sequences) -> Bool[np.ndarray, " value"]:
    fitted = setup.sequences
    old, new = _as_bytes(fitted), _as_bytes(data)
    pairs = {mine: other for mine, other in _pairs(fitted, data) if new[mine] and old[other]}
    # For each sequence, a span that it shares, and at how many places that could have been found.
    spans, places = np.zeros((len(new), 2), int), np.ones(len(new))
    for mine, other in pairs.items():
        spans[mine, 0], spans[mine, 1], places[mine] = _shared(old[other], new[mine])
    paired, sizes = np.fromiter(pairs, int), spans[:, 1] - spans[:, 0]
    starts = starts_of(data.lengths)[:, None]
    if sizes.sum() == len(fitted.codes) and (places == 1).all():
        return _within(starts + spans, len(data.codes))

    if fitted.ids is None or data.ids is None:
        known = set(old)
        for mine in (number for number, values in enumerate(new) if values in known):
            spans[mine], places[mine] = (0, len(new[mine])), 1 if sizes[mine] else len(old)
    evidence = np.maximum(_losses(laws, setup, data, starts + spans) - np.log(places), 0)
    is_telling = evidence >= TELLING
    is_telling[paired] |= sizes[paired].all() and evidence[paired].sum() >= TELLING
    return _within((starts + spans)[is_telling], len(data.codes))


def _as_bytes(sequences: Sequences) -> list[bytes]:
    values = (sequences.codes + 1).astype(np.uint8).tobytes()
    ends = np.cumsum(sequences.lengths).tolist()
    return [values[start:end] for start, end in zip([0, *ends[:-1]], ends, strict=True)]


def _pairs(fitted: Sequences, data: Sequences) -> Iterator[tuple[int, int]]:
    """Each sequence that has a fitted counterpart: by id, or else by order."""
    if fitted.ids is None or data.ids is None:
        return ((x, x) for x in range(min(fitted.num_sequences, data.num_sequences)))
    old = {identity(name): number for number, name in enumerate(fitted.ids)}
    names = map(identity, data.ids)
    return ((number, old[name]) for number, name in enumerate(names) if name in old)


def _shared(old: bytes, new: bytes) -> tuple[int, int, int]:
    """The span of `new` that holds `old`, lies in it or overlaps an end; and the places tried."""
    if new.startswith(old) or old.startswith(new):
        return 0, min(len(old), len(new)), 1
    places = len(old) + len(new)
    if (start := new.find(old)) >= 0:
        return start, start + len(old), places
    before, after = len(new) if new in old else _ends_overlap(old, new), _ends_overlap(new, old)
    return (0, before, places) if before >= after else (len(new) - after, len(new), places)


def _ends_overlap(first: bytes, second: bytes) -> int:
    """How many of the last values of `first` are the first values of `second`."""
    start = -1
    for _ in range(MOST_TRIES):
        if (start := first.find(second[:HEAD], start + 1)) < 0:
            break
        if second.startswith(memoryview(first)[start:]):
            return len(first) - start
    return 0


def _within(spans: Int[np.ndarray, "span 2"], size: int) -> Bool[np.ndarray, " value"]:
    opened, closed = (np.bincount(ends, minlength=size + 1) for ends in spans.T)
    return (opened - closed).cumsum()[:-1] > 0


def _losses(
    laws: Laws, setup: Setup, data: Sequences, spans: Int[np.ndarray, "span 2"]
) -> Float[np.ndarray, " span"]:
    """The fit's total log loss on each span."""
    index, totals = setup.predictors.observed(data), np.zeros(len(data.codes) + 1)
    if len(index := index[_within(spans, len(data.codes))[index]]):
        probabilities = mean_probabilities(laws, setup.predictors.levels(data, index))
        totals[index + 1] = log_losses(probabilities, data.codes[index])
    return np.diff(totals.cumsum()[spans])[:, 0]
