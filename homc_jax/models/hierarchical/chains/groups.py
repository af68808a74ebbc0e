"""With the derived id, no group is more probable than a permutation test of its labels allows."""

from collections import Counter

import numpy as np

from homc_jax.data.setup import Setup
from homc_jax.models.permutations import greatest_probability, p_value

from ..laplace import Modes
from ..prior import Selection
from ..tasks import Task, together
from .search import without


def hold_groups(
    setup: Setup, tuples: list[list[Selection]], modes: Modes, rng: np.random.Generator
) -> Task[bool]:
    """In enough of each chain's draws, put the id in a group's place. Say whether any changed."""
    individual, size = setup.predictors.individual, sum(map(len, tuples))
    sources: dict[Selection, Selection] = {}  # for each new tuple, one that has a mode
    if individual is None:
        return False
    for group in setup.of_groups:
        holders = Counter(used for own in tuples for used in own if group in used)
        prior, share = np.exp(modes.prior.log_inclusion[group]), holders.total() / size
        if share <= prior:
            continue
        others = without(without(holders.most_common(1)[0][0], group), individual)
        excess = max(1 - greatest_probability(p_value(setup, group, others), prior) / share, 0)
        for own in tuples:
            places = [place for place, used in enumerate(own) if group in used]
            for place in rng.permutation(places)[: round(excess * len(places))].tolist():
                old = own[place]
                own[place] = *without(without(old, group), individual), individual
                sources.setdefault(own[place], old if old in modes else sources[old])
    yield from together(modes.score(used, like) for used, like in sources.items())
    yield from together(map(modes.refine, sources))
    return bool(sources)
