"""The posterior of each position of a latent sequence."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpyro.infer import MCMC
from scipy.optimize import linear_sum_assignment

from homc_jax.errors import ConvergenceWarning, InputError, warn

from ..mcmc.replay import Replay
from ..sites.markov import HigherOrderMarkov
from ..sites.traces import is_free

# Labels have switched if renaming them makes two runs agree on this share of positions more.
SWITCHED_SHARE = 0.02


def state_probabilities(mcmc: MCMC, site: str | None = None) -> pd.DataFrame:
    """The probability of each state at each position of a latent sequence.

    Args:
        mcmc: A `numpyro.infer.MCMC` that has run with `HiddenStates`.
        site: The sequence's name, if the model has several.

    Returns:
        A row for each position, and a column for each state.

    Warns:
        ConvergenceWarning: The states' labels have switched, between chains or within one.

    Examples:
        >>> import jax, numpy as np, numpyro, numpyro.distributions as dist
        >>> def model(x):
        ...     chain = homc.HigherOrderMarkov([np.eye(2)], [[0.9, 0.1], [0.1, 0.9]], len(x))
        ...     numpyro.sample("x", dist.Normal(numpyro.sample("z", chain), 0.1), obs=x)
        >>> kernel = homc.HiddenStates(model)
        >>> mcmc = numpyro.infer.MCMC(kernel, num_warmup=10, num_samples=50, progress_bar=False)
        >>> mcmc.run(jax.random.key(0), np.array([0.1, -0.1, 0.9, 1.1]))
        >>> homc.state_probabilities(mcmc)[1].round(2).tolist()
        [0.0, 0.0, 1.0, 1.0]
    """
    replay = Replay(mcmc)
    chains = {
        name: x["fn"]
        for name, x in replay.first.items()
        if isinstance(x["fn"], HigherOrderMarkov) and is_free(x)
    }
    site = next(iter(chains)) if site is None and len(chains) == 1 else site
    if site not in chains:
        raise InputError(f"site must name one of the model's latent sequences: {list(chains)}.")
    draws, states = replay.samples[site], range(chains[site].num_states)
    halves = [half for own in draws for half in np.array_split(own, 2) if len(half)]
    counts = np.array([[(half == state).sum(axis=0) for state in states] for half in halves])
    shares = counts / counts.sum(axis=1, keepdims=True)
    if any(has_switched(shares[0], other) for other in shares[1:]):
        warn(
            f"The labels of {site!r} have switched between or within the chains, so these "
            "probabilities mix different states. Tell the states apart in the model, for example "
            "by ordering their means.",
            ConvergenceWarning,
        )
    total = counts.sum(axis=0)
    table = pd.DataFrame((total / total.sum(axis=0)).T)
    return table.rename_axis(index="position", columns="state")


def has_switched(
    one: Float[np.ndarray, "state position"], other: Float[np.ndarray, "state position"]
) -> bool:
    agreement = one @ other.T / one.shape[1]
    best = agreement[linear_sum_assignment(agreement, maximize=True)].sum()
    return bool(best - agreement.trace() > SWITCHED_SHARE)
