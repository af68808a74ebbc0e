"""Independent chains search and draw, in rounds of growing effort, until they agree.

Every decision rests on counts and draws, never on time, so a seed settles the whole run.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.arrays import TINY, distinct_columns
from homc_jax.data.setup import Setup
from homc_jax.models import findings
from homc_jax.models.diagnostics import TARGET_ESS, Trace, is_enough, numerical_error
from homc_jax.models.laws import UNUSED

from ..laplace import Modes
from ..model import HierarchicalModel
from ..prior import MAX_DEPTH, Selection, TuplePrior
from ..tasks import Task, Workers, together
from ..trees import Forest
from .chain import Chain
from .groups import hold_groups
from .screen import Screen
from .search import MOST_ADDED, Search
from .weights import shuffle_noise

DRAWS, JUDGED_DRAWS = 1000, 4000  # at the least: from each chain, and from all
# For each chain: at first where it lists and where it samples, and at the most.
LISTING_SHUFFLES, SAMPLING_SHUFFLES, MOST_SHUFFLES = 4, 16, 256
MOST_STEPS = 128  # proposals for each draw
LOOKS = 3  # stages in which chains that must sample first extend their lists
MOST_WORK, WORK_PER_POSITION = 3 * 10**11, 10**6  # no round starts after this much, for 4 chains
HURRIED_WORK = 10**9
RESTARTS, BEHIND = 6, 3.0  # a search starts again while its mass is so many nats short
# The aims for the numerical error of an inclusion probability, and for the mass that is left out.
TARGET_ERROR, TARGET_LOST = 0.02, 0.1


class Draws(NamedTuple):
    """Past a tuple's own depth, its predictors are `UNUSED` and its hyperparameters 0."""

    used: Int[np.ndarray, "chain draw depth"]
    shrinkage: Float[np.ndarray, "chain draw depth 2"]
    mode: Float[np.ndarray, "chain draw depth 2"]
    log_likelihood: Float[np.ndarray, "chain draw"]

    def trace(self, num_predictors: int) -> Trace:
        depth = np.zeros((*self.used.shape[:2], num_predictors + 1), np.int8)
        np.put_along_axis(depth, self.used, np.arange(1, MAX_DEPTH + 1), axis=2)
        is_inverted = (self.used[..., None] > self.used[:, :, None]) & (self.used[:, :, None] >= 0)
        return {
            "lag_included": (depth[..., :-1] > 0).astype(np.int8),
            "lag_depth": depth[..., :-1],
            "num_predictors": (self.used != UNUSED).sum(axis=2),
            "num_inversions": np.triu(is_inverted).sum(axis=(2, 3)),
            "log_likelihood_total": self.log_likelihood,
        }

    @property
    def commonest(self) -> tuple[Selection, np.ndarray]:
        """The tuple that is drawn most often, and its mode."""
        slots, modes = np.concatenate(self.used), np.concatenate(self.mode)
        _, which, counts = distinct_columns(slots.T)
        first = (which == counts.argmax()).argmax()
        is_used = slots[first] != UNUSED
        return tuple(slots[first, is_used].tolist()), modes[first, is_used].astype(float)


def tuple_prior(setup: Setup, model: HierarchicalModel) -> TuplePrior:
    predictors = setup.predictors
    return TuplePrior(len(predictors.num_levels), predictors.individual, model.expected_lags)


def run_chains(
    setup: Setup,
    forest: Forest,
    model: HierarchicalModel,
    workers: Workers,
    announce: Callable[..., None],
    is_hurried: bool = False,
) -> tuple[Draws, findings.Search]:
    num_predictors, num_lags = len(forest.levels), len(setup.predictors.lags)
    num_positions = len(setup.index)
    modes = Modes(tuple_prior(setup, model), forest.num_states)
    screen = Screen(forest, model.seed)
    noise = shuffle_noise(num_positions)
    chains = [
        Chain(number, Search(modes, screen, noise), modes, noise, rng)
        for number, rng in enumerate(np.random.default_rng(model.seed).spawn(model.num_chains))
    ]
    announce("screening")
    workers.finish(screen.find_joint_sets())
    announce("searching", 2 * min(num_predictors, MOST_ADDED) ** 2)
    workers.finish(_searches(chains))

    size = max(model.num_samples, DRAWS, JUDGED_DRAWS // len(chains))
    budget = (MOST_WORK + WORK_PER_POSITION * num_positions) * max(len(chains) / 4, 1)
    budget = HURRIED_WORK if is_hurried else budget
    num_steps = int(not all(chain.search.is_whole for chain in chains))
    num_shuffles = SAMPLING_SHUFFLES if num_steps else LISTING_SHUFFLES
    names = tuple(range(num_lags)), tuple(map(str, range(num_lags, num_predictors)))
    for _ in range(LOOKS * num_steps):
        announce("looking around")
        workers.finish(together(chain.look_around(size // LOOKS) for chain in chains))
        _share_confirmed([chain.search for chain in chains])
    while True:
        announce(f"{'sampling' if num_steps else 'weighing'}, {num_shuffles} shuffles")
        tuples = workers.finish(together(x.draws(size, num_shuffles, num_steps) for x in chains))
        _share_confirmed([chain.search for chain in chains])
        draws = _completed(tuples, modes, chains[0].rng)
        trace = draws.trace(num_predictors)
        lost = float(np.mean([chain.lost for chain in chains]))
        error = numerical_error(trace)
        # The effective number of proposals, which the draws' own effective size cannot show.
        own_size = len(chains) ** 2 / (sum(chain.variance for chain in chains) + TINY)
        are_enough = own_size >= 2 * TARGET_ESS and lost <= TARGET_LOST
        is_empty = not trace["lag_included"].any()
        do_agree = not error > TARGET_ERROR and (is_empty or is_enough(trace, *names))
        if (do_agree and are_enough) or num_steps >= MOST_STEPS or workers.work > budget:
            break
        if not are_enough or num_shuffles == MOST_SHUFFLES:
            num_steps = max(2 * num_steps, 1)
        # What the proposals cannot explain is put down to the shuffles.
        if not do_agree and (are_enough or error > 0.75 / math.sqrt(own_size)):
            num_shuffles = min(2 * num_shuffles, MOST_SHUFFLES)
    if workers.finish(hold_groups(setup, tuples, modes, chains[0].rng)):
        draws = _completed(tuples, modes, chains[0].rng)
    kept = np.arange(model.num_samples) * size // model.num_samples
    effort = findings.Search(num_shuffles, num_steps, len(modes), lost)
    return Draws(*(x[:, kept] for x in draws)), effort


def _searches(chains: list[Chain]) -> Task[None]:
    """The first chain starts from no predictors, and the others from draws of the prior.

    A search that ends far below the best starts again. It is shown the best tuple only once two
    searches have each found that much mass by themselves.
    """
    starts = {chain: chain.random_start() for chain in chains[1:]} | {chains[0]: ()}
    for _ in range(1 + RESTARTS):
        yield from together(chain.search.explore(start) for chain, start in starts.items())
        leader = max((chain.search for chain in chains), key=lambda search: search.log_total)
        behind = [chain for chain in chains if chain.search.log_total < leader.log_total - BEHIND]
        is_confirmed = len(chains) - len(behind) > 1
        starts = {x: leader.best if is_confirmed else x.random_start() for x in behind}


def _share_confirmed(searches: list[Search]) -> None:
    """Show every chain the tuples that two have found.

    Mass that only one has found stays its own, so that the chains disagree until it is found again.
    """
    finders = Counter(used for search in searches for used in search.seen)
    confirmed = dict.fromkeys(used for used, count in finders.items() if count > 1)
    for search in searches:
        search.seen.update(confirmed)


def _completed(tuples: list[list[Selection]], modes: Modes, rng: np.random.Generator) -> Draws:
    """Draw hyperparameters for each draw of a tuple."""
    shape, places = (len(tuples), len(tuples[0])), defaultdict(list)
    for place, used in enumerate(used for own in tuples for used in own):
        places[used].append(place)
    size = math.prod(shape)
    draws = Draws(
        np.full((size, MAX_DEPTH), UNUSED, np.int16),
        np.zeros((size, MAX_DEPTH, 2), np.float32),
        np.zeros((size, MAX_DEPTH, 2), np.float32),
        np.zeros(size),
    )
    for used, own in places.items():
        depths = own, slice(len(used))
        draws.used[depths], draws.mode[depths] = used, modes[used].shrinkage
        drawn = modes[used].draws(len(own), modes.num_states, rng)
        draws.shrinkage[depths], draws.log_likelihood[own] = drawn
    return Draws(*(x.reshape(*shape, *x.shape[1:]) for x in draws))
