"""The marginal likelihood of the scales, made small enough to sample quickly.

With the other blocks at their reference scales, one block's evidence is known exactly. Blocks bear
on one another mostly along a few directions, so the sampler takes `WIDTH` of each block's together,
and adds what its other directions give alone. That is exact for blocks no wider than that, and for
any one block that leaves the reference.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import logsumexp

from ..gaussian import Gaussian
from ..prior import SCALE_CHANCES, SCALES, TermPrior
from ..terms import FREE, TIED
from .gibbs import WIDTH, Problem

MAX_JOINT_MAINS = 32  # besides those that other terms depend on. The rest are drawn one by one.
PADDING = 16
RIDGE = 1e-5  # of the diagonal, which keeps the sampler's float32 factors positive definite


def _evidence(means: np.ndarray, covariances: np.ndarray, scale: float) -> np.ndarray:
    """For each of `SCALES`, against 0, from a stack of Gaussian posteriors under one `scale`."""
    variances, vectors = np.linalg.eigh(covariances)
    variances = variances.ravel().clip(1e-12, scale**2)
    squares = np.square(means.reshape(len(vectors), 1, -1) @ vectors).ravel()
    mixed = SCALES[:, None] ** 2 * (1 - variances / scale**2) + variances
    logs = -(np.log(mixed) + squares * (1 - (SCALES[:, None] / scale) ** 2) / mixed).sum(axis=1) / 2
    return logs - logs[0]


def _unseen(variances: Float[np.ndarray, "state column"], scale: float) -> np.ndarray:
    """What a curvature by state wrongly charges for a shift of all the states, which none can see.

    It is exact for columns that share no rows, each with one distribution in all of its own.
    """
    sparsity = np.maximum(1 / variances - scale**-2, 1e-9)
    shares = sparsity / sparsity.sum(axis=0) / (1 + SCALES[:, None, None] ** 2 * sparsity)
    return -np.log(shares.sum(axis=1)).sum(axis=1) / 2


def block_evidence(gaussian: Gaussian) -> Float[np.ndarray, "block scale"]:
    terms, roots = gaussian.terms, gaussian.factor.roots()
    num_groups, size, _ = gaussian.shared.free.shape
    stacks: dict[int, list[np.ndarray]] = {x: [] for x in terms.of_kind(FREE)}
    for root in islice(roots, num_groups):
        for block, stack in stacks.items():
            rows = root[terms.block_of[:size] == block]
            stack.append(rows @ rows.T)
    tied = zip(terms.of_kind(TIED), next(roots), strict=True)
    stacks |= {block: [np.atleast_2d(row @ row)] for block, row in tied}
    covariances = [np.array(stacks[x]) for x in sorted(stacks)]
    covariances += gaussian.own.covariances() if gaussian.own else ()
    each = enumerate(zip(covariances, gaussian.scales, strict=True))
    logs = np.array([_evidence(gaussian.mean[terms.block_of == x], *own) for x, own in each])
    for x in terms.of_kind(FREE) * (not terms.is_exact):
        logs[x] += _unseen(np.einsum("sii->si", covariances[x]), gaussian.scales[x])
    return logs


def lone_chances(
    evidence: Float[np.ndarray, "block scale"], prior: TermPrior, term: int
) -> Float[np.ndarray, "*scale"]:
    """The log posterior of a main term's scales, with an axis for each block, if it stood alone."""
    logs, chance = np.zeros(()), float(prior.block_chance[term])
    for row in evidence[np.asarray(prior.members[:, term]) > 0]:
        weights = np.append(1 - chance, chance * SCALE_CHANCES)
        logs = np.add.outer(logs, row + np.log(weights))
    logs += np.log(prior.predictor_chance / (1 - (1 - chance) ** logs.ndim))
    logs.flat[0] = np.log1p(-prior.predictor_chance)
    return logs - logsumexp(logs)


class Reduction(NamedTuple):
    problem: Problem
    joint: Int[np.ndarray, " joint"]  # the problem's blocks
    evidence: Float[np.ndarray, "block scale"]
    lone: list[tuple[np.ndarray, np.ndarray]]  # each other term's blocks, and `lone_chances`


def reduced(gaussian: Gaussian, prior: TermPrior) -> Reduction:
    terms, evidence = gaussian.terms, block_evidence(gaussian)
    is_lone = np.asarray(prior.mains > 0) @ ~np.asarray(prior.parents).any(axis=0)
    is_lone &= terms.members.sum(axis=0) <= 2
    chances = {
        term: lone_chances(evidence, prior, term) for term in np.flatnonzero(is_lone).tolist()
    }
    # Of two that stand in for each other, neither seems needed, but both have kept a scale.
    worth = {x: gaussian.scales[terms.members[:, x]].max() - y.flat[0] for x, y in chances.items()}
    is_lone[sorted(worth, key=worth.__getitem__, reverse=True)[:MAX_JOINT_MAINS]] = False
    joint = np.flatnonzero(terms.members @ ~is_lone)

    bases = _directions(gaussian, joint)
    block_of = np.arange(len(joint)).repeat([x.shape[1] for x in bases])
    whitened = gaussian.factor.whiten(basis := np.hstack(bases))
    covariance, mean = whitened.T @ whitened, gaussian.mean[: len(basis)] @ basis
    scales, rest = gaussian.scales[joint], evidence[joint]
    for number, scale in enumerate(scales):
        if (own := block_of == number).any():  # individuals' effects have no joint directions
            rest[number] -= _evidence(mean[own], covariance[np.ix_(own, own)][None], scale)
    precision = np.linalg.inv(covariance)
    values, vectors = np.linalg.eigh(precision - np.diag(scales[block_of] ** -2))
    curvature = (vectors * np.maximum(values, 0)) @ vectors.T
    curvature += RIDGE * np.diag(np.diag(curvature))

    system = _padded(np.pad(curvature, (0, WIDTH)))
    system[-1, : len(mean)] = system[: len(mean), -1] = (
        curvature @ mean + mean / scales[block_of] ** 2
    )
    problem = Problem(
        system,
        np.pad(block_of, (0, len(system) - len(mean)), constant_values=-1).astype(np.int32),
        _padded(block_of.searchsorted(np.arange(len(joint)))).astype(np.int32),
        _padded(rest - rest.max(axis=1, keepdims=True))[:, : len(SCALES)],
        _padded(_rivalry(curvature + np.diag(scales[block_of] ** -2), block_of, len(joint))),
        _part(prior, ~is_lone),
        np.asarray(len(joint), np.int32),
    )
    lone = [(np.flatnonzero(terms.members[:, x]), chances[x]) for x in chances if is_lone[x]]
    return Reduction(problem, joint, evidence, lone)


def _directions(gaussian: Gaussian, joint: np.ndarray) -> list[Float[np.ndarray, "coefficient _"]]:
    """For each block: its mean, and where that mean moves most when other blocks are shrunk."""
    block_of = gaussian.terms.block_of[: (size := gaussian.terms.num_shared)]
    pulls = (block_of[:, None] == joint) * (gaussian.mean * gaussian.precision)[:size, None]
    moves, bases = gaussian.factor.colour(gaussian.factor.whiten(pulls)), []
    for block in joint:
        own = block_of == block
        others = np.linalg.svd(moves[own][:, joint != block], full_matrices=False)[0]
        spanned = np.column_stack([pulls[own][:, joint == block], others, np.eye(own.sum(), WIDTH)])
        bases.append(np.zeros((size, min(own.sum(), WIDTH))))
        bases[-1][own] = np.linalg.qr(spanned[:, :WIDTH])[0]
    return bases


def _rivalry(precision: np.ndarray, block_of: np.ndarray, count: int) -> np.ndarray:
    """A high power of the posterior correlations between two blocks' coordinates."""
    covariance, members = np.linalg.inv(precision), block_of[:, None] == np.arange(count)
    squares = covariance**2 / np.outer(*[np.diag(covariance)] * 2)
    return np.triu(members.T @ squares @ members, 1) ** 2


def _padded(array: np.ndarray) -> np.ndarray:
    """So that like problems share compiled code."""
    return np.pad(array, [(0, -size % PADDING) for size in array.shape]).astype(np.float32)


def _part(prior: TermPrior, is_kept: Bool[np.ndarray, " term"]) -> TermPrior:
    members, mains, parents, chance, block_chance, predictor_chance = map(np.asarray, prior)
    by_predictor = np.ix_(is_kept, is_kept @ mains > 0)
    return TermPrior(
        _padded(members[np.ix_(members @ is_kept > 0, is_kept)]),
        _padded(mains[by_predictor]),
        _padded(parents[by_predictor]),
        _padded(chance[is_kept]),
        _padded(block_chance[is_kept]),
        predictor_chance,
    )
