"""The likelihood of a table, for `homc.fit`."""

from typing import Any

from jax import Array
from numpyro.distributions import Distribution, constraints

from homc_jax.data.observations import Observations
from homc_jax.modeling.law import Law, log_likelihoods


class Responses(Distribution):
    """The responses of a table given its predictors. It can be observed, but not sampled."""

    support = constraints.independent(constraints.nonnegative_integer, 1)
    pytree_data_fields = ("_law", "table")

    def __init__(self, law: Law, table: Observations) -> None:
        self._law, self.table = law, table
        super().__init__((), table.response.shape)

    def _table(self, response: Any) -> Observations:
        return self.table._replace(response=response)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return (log_likelihoods(self._law, self.table.levels, value) * self.table.count).sum()
