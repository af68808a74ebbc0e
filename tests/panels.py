"""Simulated panels whose individuals, groups and times differ in known ways."""

import numpy as np
from scipy.special import softmax


def first_order_panel(tables, length, rng):
    """A sequence from each transition table."""
    ends, codes = np.cumsum(tables, axis=-1), np.zeros((len(tables), length), int)
    codes[:, 0] = rng.integers(ends.shape[-1], size=len(tables))
    for t in range(1, length):
        own = ends[np.arange(len(tables)), codes[:, t - 1], :-1]
        codes[:, t] = (rng.random((len(tables), 1)) > own).sum(axis=1)
    return codes


def by_logits(logits, shape, rng):
    """`logits` takes all the sequences so far. The first 60 values of each are discarded."""
    codes = np.zeros((shape[0], shape[1] + 60), int)
    for step in range(10, codes.shape[1]):
        chances = softmax(logits(codes[:, :step]), axis=1)
        codes[:, step] = (chances.cumsum(axis=1)[:, :-1] < rng.random((shape[0], 1))).sum(axis=1)
    return codes[:, 60:]


def individuals(group_tables, strength, rng):
    """For each, a table whose rows are Dirichlet about those of its group's."""
    return np.array([[rng.dirichlet(strength * row) for row in table] for table in group_tables])


def favourite_tables(rng):
    """300 tables of 20 states, in which a favourite and the next state add as probabilities."""
    favourite = np.eye(20)[rng.integers(20, size=300), None]
    return 0.45 * favourite + 0.3 * np.roll(np.eye(20), 1, axis=1) + 0.25 / 20


def ageing(leaving, shape, rng):
    """Two states. A run of length k ends with the chance `leaving[k - 1]`, or else the last."""
    codes, run = np.zeros(shape, int), np.ones(shape[0], int)
    codes[:, 0] = rng.integers(2, size=shape[0])
    for t in range(1, shape[1]):
        leaves = rng.random(shape[0]) < np.take(leaving, run - 1, mode="clip")
        codes[:, t], run = codes[:, t - 1] ^ leaves, np.where(leaves, 1, run + 1)
    return codes


def panel_of(table, openings, length, rng):
    """Sequences that go on from their openings by one table, whose axes are the oldest first."""
    codes, order = np.pad(openings, [(0, 0), (0, length - openings.shape[1])]), table.ndim - 1
    for t in range(openings.shape[1], length):
        ends = table.cumsum(axis=-1)[*codes[:, t - order : t].T, :-1]
        codes[:, t] = (rng.random((len(codes), 1)) > ends).sum(axis=1)
    return codes


def until_stopped(table, count, stops, rng, limit=1000):
    """Sequences up to their first stop. The table's axes are the oldest first, and the last level
    of each but the last axis is for the time before the start."""
    order = table.ndim - 1
    past, lengths, steps = np.full((order, count), -1), np.full(count, limit), []
    while len(steps) < lengths.max():
        ends = table[*past].cumsum(axis=1)[:, :-1]
        steps.append((rng.random((count, 1)) >= ends).sum(axis=1))
        lengths = np.where(np.isin(steps[-1], stops), np.minimum(lengths, len(steps)), lengths)
        past = np.vstack([past[1:], steps[-1]])
    return [x[:length] for x, length in zip(np.array(steps, np.int16).T, lengths, strict=True)]


def one_row_apart(gap, rng):
    """Two tables of three states. In the first row, the commonest state gives `gap` to the next."""
    tables = np.array([rng.dirichlet(np.full(3, 8), 3)] * 2)
    tables[1, 0] += gap * np.roll([-1, 1, 0], tables[0, 0].argmax())
    return tables


def passage_figures(paths, target, num_others):
    """The chance of a target, the time to it, and each other state's visits and removal effect.

    Then come their standard errors.
    """
    lengths, values = np.array(list(map(len, paths))), np.concatenate(paths)
    visits = np.zeros((len(paths), max(values.max(), num_others) + 1))
    np.add.at(visits, (np.arange(len(paths)).repeat(lengths), values), 1)
    arrives, visits = values[lengths.cumsum() - 1] == target, visits[:, :num_others]
    samples = arrives, lengths[arrives], visits, visits[arrives] > 0
    return [x.mean(axis=0) for x in samples], [x.std(axis=0) / np.sqrt(len(x)) for x in samples]
