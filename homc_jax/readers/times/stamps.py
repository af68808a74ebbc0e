"""Each position's time as text, by which a user finds its row or column in their own table."""

import numpy as np

from homc_jax.data.columns import Column, objects

MAX_STAMPS = 200_000  # more would outweigh the data, in memory and in a saved fit


def stamps_of(times: Column) -> Column | None:
    """The times and then "", which a skipped step's row of -1 reads. None if too many differ."""
    times = times.used()
    if (count := len(times.labels)) > MAX_STAMPS:
        return None
    codes = np.append(times.codes, count).astype(np.min_scalar_type(count))
    return Column(objects([*texts_of(times.labels), ""]), codes)


def texts_of(labels: np.ndarray) -> list[str]:
    if labels.dtype.kind == "M":
        units = (x for x in ("D", "m", "s") if (labels.astype(f"M8[{x}]") == labels).all())
        return [str(x).replace("T", " ") for x in labels.astype(f"M8[{next(units, 'us')}]")]
    return [*map(str, labels.astype("m8[us]").tolist() if labels.dtype.kind == "m" else labels)]
