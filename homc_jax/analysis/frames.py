"""The labels of a table's rows and columns."""

import numpy as np
import pandas as pd

from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import Setup


def state_index(setup: Setup) -> pd.Index:
    return pd.Index(list(setup.sequences.states), name="state", tupleize_cols=False)


def side_by_side(tables: dict[str, np.ndarray], rows: pd.Index, setup: Setup) -> pd.DataFrame:
    frames = {name: pd.DataFrame(x, rows, state_index(setup)) for name, x in tables.items()}
    return pd.concat(frames, axis=1)


def row_index(sequences: Sequences, number: np.ndarray, within: np.ndarray, name: str) -> pd.Index:
    if sequences.num_sequences == 1:
        return pd.Index(within, name=name)
    ids = number if sequences.ids is None else pd.Index(sequences.ids, tupleize_cols=False)[number]
    return pd.MultiIndex.from_arrays([ids, within], names=["sequence", name])
