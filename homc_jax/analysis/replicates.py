"""Posterior predictive copies of the data.

The fitted positions are drawn in turn. The others, the gaps and the covariates stay, but the time
in the current state follows the copy.
"""

import numpy as np

from homc_jax.data.arrays import pad_last_axis
from homc_jax.data.derived.continuation import Sojourn, band_levels
from homc_jax.data.derived.runs import run_lengths
from homc_jax.data.labels import MISSING
from homc_jax.data.sequences import TIME_IN_STATE
from homc_jax.data.setup import Setup
from homc_jax.models.interface import Copies, Laws, Template


def replicates(laws: Laws, setup: Setup, seed: int) -> Copies:
    """One copy from each law, a batch at a time, with the numbers of its laws."""
    sequences, predictors, rng = setup.sequences, setup.predictors, np.random.default_rng(seed)
    index, num_lags = setup.index, len(predictors.lags)
    fixed = predictors.levels(sequences, index)
    fixed[:num_lags][fixed[:num_lags] < len(sequences.states)] = MISSING
    # A drawn position reads no gap, so gaps and padding can pass for known values.
    codes = np.maximum(sequences.codes, 0)
    codes[index] = MISSING
    lags = pad_last_axis(np.minimum(predictors.lags, len(codes)), len(fixed))
    template = Template(lags, codes, index, fixed)
    if predictors.time_in_state is not None:
        fixed[predictors.time_in_state] = MISSING
        runs = run_lengths(sequences) * (sequences.covariates[TIME_IN_STATE].codes != MISSING)
        follows_drawn = (runs[index] > 0) & (runs[index - 1] > 0) & (codes[index - 1] == MISSING)
        before = np.where(follows_drawn, MISSING, runs[index])
        template = template._replace(sojourn=Sojourn(band_levels(sequences, predictors), before))
    for members, copies in laws.copies(setup, template, rng):
        yield members, np.where(sequences.codes == MISSING, MISSING, copies).astype(codes.dtype)
