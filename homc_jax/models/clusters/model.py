"""The options and limits of the model of clusters."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from homc_jax.data.lagged import locate
from homc_jax.data.sequences import CLUSTER
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, whole_number
from homc_jax.models.model import EXPECTED_LAGS, NUM_SAMPLES, BayesianModel, Limits, Option

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior
    from homc_jax.models.run import Checkpoint, Run
    from homc_jax.models.stored import Stored

MAX_CLUSTERS = 100
CLUSTERS = Option(
    int,
    partial(whole_number, least=1, most=MAX_CLUSTERS),
    "How many clusters. By default cross-validation chooses.",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class ClusterModel(BayesianModel):
    name = "clusters"
    limits = Limits(takes_weights=True)
    latent = CLUSTER

    num_samples: Annotated[int | None, NUM_SAMPLES] = None
    expected_lags: Annotated[float, EXPECTED_LAGS] = 3.0
    num_clusters: Annotated[int | None, CLUSTERS] = None

    def check_setup(self, setup: Setup) -> None:
        count = len(np.unique(locate(setup.sequences, setup.index)[0]))
        which = " with a position to fit" * (count < setup.sequences.num_sequences)
        if count < 2:
            raise InputError(
                f"Clusters need several sequences, and the data has only one{which}. If a column "
                "tells sequences apart, name it as the id (--id). For changes within one sequence, "
                "use homc.segment (homc segment)."
            )
        if self.num_clusters and self.num_clusters > count:
            raise InputError(
                f"num_clusters is {self.num_clusters}, which is more clusters than there are "
                f"sequences{which}, {count:,}. Ask for fewer, or leave it out."
            )

    def fit(self, setup: Setup, run: "Run") -> "Posterior":
        from .fitting import fitted

        return fitted(self, setup, run)

    def restored(self, setup: Setup, stored: "Stored") -> "Posterior | Checkpoint":
        from .posterior import restored

        return restored(self, setup, stored)


MODEL = ClusterModel
