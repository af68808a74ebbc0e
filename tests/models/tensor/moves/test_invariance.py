"""Every move keeps the posterior, and the same test fails once its ratio is made wrong."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from homc_jax.models.tensor import sweep
from homc_jax.models.tensor.moves import (
    allocation,
    birth_death,
    candidates,
    gibbs,
    hamiltonian,
    learning,
    proposals,
    regrouping,
    relabelling,
    relocation,
    stick_swap,
    stretching,
    transfer,
)
from homc_jax.models.tensor.sites import distributions
from tests.models.tensor.moves.geweke import THRESHOLD, apply, departure, draw_from_prior

pytestmark = pytest.mark.heavy


class Case(NamedTuple):
    """A move, the steps that redraw what it sums out, and how often to repeat them."""

    move: object
    redraw: tuple = ()
    rounds: int = 3
    design: str = "table"


def step(number):
    """One of steps 2 to 4 alone."""
    function = gibbs.draw_parameters.__wrapped__
    return jax.jit(lambda key, state, data, prior: function(key, state, data, prior, (number,)))


STEP_2, STEP_3, STEP_4 = map(step, (2, 3, 4))
LEARNED_STEPS = jax.jit(
    lambda key, state, data, prior: gibbs.draw_parameters(
        key, state, data, prior.at(state.log_factors)
    )
)
LABELS_AND_WEIGHTS = gibbs.draw_kernel_of_cell, STEP_4
ALLOCATIONS = (allocation.draw_cells,)
CASES = {
    "step 1": Case(gibbs.draw_kernel_of_cell, rounds=1),
    "step 2": Case(STEP_2, rounds=1),
    "step 3": Case(STEP_3, rounds=1),
    "step 4": Case(STEP_4, rounds=1),
    "step 5": Case(allocation.draw_allocations),
    "step 6": Case(gibbs.draw_num_classes, LABELS_AND_WEIGHTS),
    "joint allocations": Case(allocation.draw_cells, rounds=1),
    "relabelling": Case(relabelling.relabel_cells, ALLOCATIONS),
    "birth and death": Case(birth_death.birth_death, ALLOCATIONS, 6),
    "relocation": Case(relocation.relocate, ALLOCATIONS, 16),
    "gradient": Case(hamiltonian.follow_gradient, ALLOCATIONS, 2),
    "transfer": Case(transfer.transfer, ALLOCATIONS, 6),
    "split and merge": Case(regrouping.split_merge, LABELS_AND_WEIGHTS, 6),
    "level swap": Case(regrouping.swap_levels, LABELS_AND_WEIGHTS),
    "stick swap": Case(stick_swap.swap_sticks, (STEP_2,)),
    "stretching": Case(stretching.stretch_sticks, (gibbs.draw_kernel_of_cell,), 2, "options"),
    "learning": Case(learning.learn_hyperparameters, (LEARNED_STEPS,), 2, "options"),
}


def dropped(original):
    """Zero in the term's place, but what was impossible stays so, to keep the fault subtle."""
    return lambda *args: jnp.where(jnp.isinf(original(*args)), original(*args), 0)


def flattened(original):
    return lambda *args: jnp.ones_like(original(*args))


def halved(original):
    return lambda *args: original(*args) / 2


def sum_of_candidates(original):
    """S without its 1 / M: a sum over the candidates in place of their mean."""

    return lambda gains, sizes: original(gains, sizes) + sizes * jnp.log(candidates.NUM_CANDIDATES)


def from_the_start(original):
    """Quantiles that are not spaced from the present value's."""
    return lambda first, count: original(first / 8, count)


def without_kernel_weights(original):
    return lambda state, counts: original(state, counts) - state.log_kernel_weights


def fault(case, module, name, mutation):
    return pytest.param(case, module, name, mutation, id=f"{case}: {name} {mutation.__name__}")


FAULTS = [
    fault("step 1", gibbs, "kernel_logits", without_kernel_weights),
    fault("step 2", distributions, "later_totals", dropped),
    fault("step 3", gibbs, "cell_counts", halved),
    fault("step 4", gibbs, "observed_levels", dropped),
    fault("step 5", allocation, "observed_levels", dropped),
    fault("step 6", gibbs, "log_unused_class", dropped),
    fault("joint allocations", allocation, "cell_kernels", flattened),
    fault("relabelling", relabelling, "log_gains", halved),
    fault("relabelling", relabelling, "lattice", from_the_start),
    fault("birth and death", candidates, "lattice", from_the_start),
    fault("birth and death", proposals, "log_reverse_ratio", dropped),
    fault("birth and death", birth_death, "log_importance", dropped),
    fault("birth and death", proposals, "log_prior_ratio", dropped),
    fault("birth and death", birth_death, "try_candidates", dropped),
    fault("birth and death", birth_death, "try_candidates", sum_of_candidates),
    fault("relocation", proposals, "visit_chance", flattened),
    fault("relocation", relocation, "log_importance", dropped),
    fault("relocation", relocation, "log_prior_ratio", dropped),
    fault("relocation", relocation, "try_candidates", dropped),
    fault("gradient", hamiltonian, "log_gain", halved),
    fault("gradient", hamiltonian, "log_jacobian", halved),
    fault("transfer", transfer, "log_gains", dropped),
    fault("transfer", transfer, "log_prior_ratio", dropped),
    fault("split and merge", regrouping, "log_split_odds", dropped),
    fault("split and merge", regrouping, "log_evidence", dropped),
    fault("split and merge", proposals, "log_reverse_ratio", dropped),
    fault("split and merge", proposals, "log_prior_ratio", dropped),
    fault("level swap", regrouping, "log_evidence", dropped),
    fault("stick swap", stick_swap, "log_swap_ratio", dropped),
    fault("stretching", stretching, "log_evidence", dropped),
    fault("stretching", stretching, "log_hyperprior", halved),
    fault("learning", learning, "log_evidence", halved),
    fault("learning", learning, "log_hyperprior", halved),
]


@pytest.mark.parametrize("name", CASES)
def test_move_keeps_the_joint_law(name):
    move, redraw, rounds, design = CASES[name]
    before = draw_from_prior(design)[0]
    after = apply(move, before, 0, design)
    moved = sum(
        (a != b).reshape(len(a), -1).any(axis=1)
        for a, b in zip(*map(jax.tree.leaves, (before, after)), strict=True)
    )
    assert (moved > 0).mean() > 0.05, "a move that does nothing is invariant too"
    statistic, score = departure([move, *redraw], rounds, design)
    assert score < THRESHOLD, statistic


def test_relabelling_by_windows_keeps_the_joint_law(monkeypatch):
    """The design's core fits in one window of the usual width."""
    monkeypatch.setattr(relabelling, "WINDOW", 2)
    move = jax.jit(partial(relabelling.relabel_cells.__wrapped__))
    statistic, score = departure([move, *ALLOCATIONS], 3)
    assert score < THRESHOLD, statistic


@pytest.mark.parametrize(("name", "module", "term", "mutation"), FAULTS)
def test_wrong_ratio_is_caught(name, module, term, mutation, monkeypatch):
    move, redraw, rounds, design = CASES[name]
    # A new function object, so that the faulty trace is neither read from nor left in a cache.
    faulty = jax.jit(partial(move.__wrapped__))
    with monkeypatch.context() as patch:
        patch.setattr(module, term, mutation(getattr(module, term)))
        apply(faulty, draw_from_prior(design)[0], 0, design)
    assert departure([faulty, *redraw], rounds, design)[1] > THRESHOLD


@pytest.mark.parametrize("name", CASES)
def test_a_chain_is_not_moved_by_its_neighbours_in_the_batch(name):
    move, design = CASES[name].move, CASES[name].design
    states = draw_from_prior(design)[0]
    is_odd = np.arange(len(states.cell)) % 2 == 1
    others = jax.tree.map(lambda x: x.at[is_odd].set(x[is_odd][::-1]), states)
    one, other = (apply(move, batch, 0, design) for batch in (states, others))
    for mine, theirs in zip(*map(jax.tree.leaves, (one, other)), strict=True):
        np.testing.assert_array_equal(np.asarray(mine)[::2], np.asarray(theirs)[::2])


def test_every_move_has_a_fault():
    assert {fault.values[0] for fault in FAULTS} == set(CASES)


def use_effort(monkeypatch, **counts):
    """The moves of long data, which has them all, but fewer of each."""
    effort = sweep.Effort(2, 1, 1, 2, 3, 4, 2, 0)._replace(**counts)
    monkeypatch.setattr(sweep, "effort_for", lambda data: effort)


@pytest.mark.parametrize("name", sweep.SWEEPS)
def test_whole_sweep_keeps_the_joint_law(name, monkeypatch):
    """With the moves of the smallest data, in which every predictor competes for an axis."""
    use_effort(monkeypatch, splits_and_merges=0, leapfrog_steps=0, targets=15)
    statistic, score = departure([sweep.SWEEPS[name]], rounds=3)
    assert score < THRESHOLD, statistic


@pytest.mark.parametrize("name", ["mixing", pytest.param("paper", marks=pytest.mark.slow)])
def test_a_panel_with_covariates_keeps_the_joint_law(name, monkeypatch):
    """With the sweep for large data, which the test above does not reach."""
    use_effort(monkeypatch)
    statistic, score = departure([sweep.SWEEPS[name]], rounds=2, design="covariates")
    assert score < THRESHOLD, statistic


@pytest.mark.parametrize("name", ["mixing", pytest.param("paper", marks=pytest.mark.slow)])
def test_every_option_of_the_prior_keeps_the_joint_law(name, monkeypatch):
    use_effort(monkeypatch, targets=2)
    monkeypatch.setattr(sweep, "FEW_PREDICTORS", 0)
    statistic, score = departure([sweep.SWEEPS[name]], rounds=3, design="options")
    assert score < THRESHOLD, statistic


def test_skipping_a_redraw_is_caught():
    """A relocation sums the allocations out, so the old ones no longer suit the weights."""
    assert departure([relocation.relocate])[1] > THRESHOLD
