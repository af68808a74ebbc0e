"""Other ways to predict the next value. Each gets the same `Task`, and no word of the true lags."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from bayesml import contexttree
from scipy.special import gammaln
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from vlmc import VLMC

# vlmc and bayesml walk a tree as deep as the history, so they get no more than this.
DEEPEST_TREE = 20


class Task(NamedTuple):
    """Learn from the first `fitted` codes, and predict at `positions`. Missing codes are -1."""

    codes: np.ndarray
    fitted: int
    positions: np.ndarray
    num_states: int
    order: int

    def past(self, positions: np.ndarray) -> np.ndarray:
        return self.codes[positions[:, None] - np.arange(1, self.order + 1)]

    def whole(self, positions: np.ndarray) -> np.ndarray:
        """Those that are observed and have a full history."""
        return positions[(self.past(positions) >= 0).all(axis=1) & (self.codes[positions] >= 0)]

    def log_losses(self, predictions: np.ndarray) -> np.ndarray:
        return -np.log(predictions[np.arange(len(self.positions)), self.codes[self.positions]])

    @property
    def training(self) -> tuple[np.ndarray, np.ndarray]:
        positions = self.whole(np.arange(self.order, self.fitted))
        return self.past(positions), self.codes[positions]

    @property
    def runs(self) -> list[np.ndarray]:
        """The fitted stretches between missing values."""
        fitted = self.codes[: self.fitted]
        return [x[x >= 0] for x in np.split(fitted, np.flatnonzero(fitted < 0)) if (x >= 0).any()]


def _classified(task: Task, classifier: Any, one_hot: bool) -> np.ndarray:
    """With half a count added for each state, so that no state is impossible."""

    def features(past: np.ndarray) -> np.ndarray:
        return (
            np.eye(task.num_states, dtype=np.float32)[past].reshape(len(past), -1)
            if one_hot
            else past
        )

    past, now = task.training
    found = np.zeros((len(task.positions), task.num_states))
    if len(seen := np.unique(now)) == 1:
        found[:, seen] = 1
    else:
        classifier.fit(features(past), now)
        found[:, seen] = classifier.predict_proba(features(task.past(task.positions)))
    return (found * len(now) + 0.5) / (len(now) + task.num_states / 2)


def logit(task: Task, strength: float = 1.0) -> np.ndarray:
    return _classified(task, LogisticRegression(C=1 / strength, max_iter=500), one_hot=True)


def forest(task: Task, leaf: int = 3) -> np.ndarray:
    classifier = RandomForestClassifier(50, min_samples_leaf=leaf, max_features=0.5, random_state=0)
    return _classified(task, classifier, one_hot=True)


def boosting(task: Task, depth: int | None = None) -> np.ndarray:
    """Stopped on a tenth of the data; with under 2,000 values, after a fixed 30 rounds."""
    is_long = task.fitted >= 2000
    classifier = HistGradientBoostingClassifier(
        max_iter=500 if is_long else 30,
        min_samples_leaf=20 if is_long else 5,
        max_depth=depth,
        l2_regularization=1.0,
        categorical_features=np.ones(task.order, bool),
        early_stopping=is_long,
        random_state=0,
    )
    return _classified(task, classifier, one_hot=False)


def vlmc_tree(task: Task, method: str = "bct") -> np.ndarray:
    depth = min(task.order, DEEPEST_TREE)
    model = VLMC(task.num_states, depth, method=method)
    model.fit([run.tolist() for run in task.runs])
    return np.array(
        [model.predict_proba(task.codes[t - depth : t].tolist()) for t in task.positions]
    )


def bayesml_tree(task: Task) -> np.ndarray:
    depth = min(task.order, DEEPEST_TREE)
    model = contexttree.LearnModel(task.num_states, depth)
    for run in task.runs:
        model.update_posterior(run)
    # It predicts the last of the values that it is given, and does not read that one.
    contexts = (np.append(task.codes[t - depth : t], 0) for t in task.positions)
    return np.array(
        [model.calc_pred_dist(x).get_p_params()["p_theta_vec"].copy() for x in contexts]
    )


def mixture_transition(task: Task, rounds: int = 100) -> np.ndarray:
    """A mixture of one transition matrix for each lag, fitted by EM with a little smoothing."""
    (past, now), size, lags = task.training, task.num_states, np.arange(task.order)
    entry = (lags * size + past) * size + now[:, None]
    shares = np.full(past.shape, 1 / task.order)
    for _ in range(rounds):
        counts = np.bincount(entry.ravel(), shares.ravel(), task.order * size**2) + 0.5 / size
        matrices = counts.reshape(-1, size, size) / counts.reshape(-1, size, size).sum(
            2, keepdims=True
        )
        weights = shares.mean(axis=0)
        shares = weights * matrices.ravel()[entry]
        shares /= shares.sum(axis=1, keepdims=True)
    return np.einsum("j,tjy->ty", weights, matrices[lags, task.past(task.positions)])


def _counts(task: Task, past: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct histories as sorted numbers, and the counts of what follows each."""
    keys, row = np.unique(past @ task.num_states ** np.arange(past.shape[1]), return_inverse=True)
    counts = np.bincount(row * task.num_states + now, minlength=len(keys) * task.num_states)
    return keys, counts.reshape(len(keys), -1)


def lag_search(task: Task) -> np.ndarray:
    """Smoothed counts on the set of lags, and with the smoothing, whose evidence is greatest.

    The search adds or drops one lag at a time, or adds two when there are few candidates.
    """
    past, now = task.training
    base = (np.bincount(now, minlength=task.num_states) + 0.5) / (len(now) + task.num_states / 2)

    def evidence(lags: frozenset[int]) -> tuple[float, float]:
        counts, found = _counts(task, past[:, sorted(lags)], now)[1], []
        for strength in 0.5, 2.0, 8.0, 32.0:
            gain = gammaln(counts + strength * base) - gammaln(strength * base)
            loss = gammaln(counts.sum(axis=1) + strength) - gammaln(strength)
            found.append((gain.sum() - loss.sum() - len(lags) * np.log(task.order), strength))
        return max(found)

    changes = [{j} for j in range(task.order)]
    changes += [{i, j} for j in range(task.order) for i in range(j)] if task.order <= 10 else []
    best: frozenset[int] = frozenset()
    while (tried := max([best, *(best ^ change for change in changes)], key=evidence)) != best:
        best = tried
    keys, counts = _counts(task, past[:, sorted(best)], now)
    asked = task.past(task.positions)[:, sorted(best)] @ task.num_states ** np.arange(len(best))
    row = np.minimum(np.searchsorted(keys, asked), len(keys) - 1)
    smoothed = counts[row] * (keys[row] == asked)[:, None] + evidence(best)[1] * base
    return smoothed / smoothed.sum(axis=1, keepdims=True)


RIVALS: dict[str, Callable[..., np.ndarray]] = {
    "logit": logit,
    "forest": forest,
    "boosting": boosting,
    "vlmc": vlmc_tree,
    "bayesml": bayesml_tree,
    "mixture": mixture_transition,
    "lag search": lag_search,
}
SETTINGS = {"logit": (1.0, 30.0, 1000.0), "forest": (3, 25, 200), "boosting": (None, 3, 1)}


def tuned(task: Task, name: str) -> np.ndarray:
    """A rival, with any setting chosen by its log loss on the last fifth of the fitted data."""
    if name not in SETTINGS:
        return RIVALS[name](task)
    cut = task.fitted * 4 // 5
    trial = task._replace(fitted=cut, positions=task.whole(np.arange(cut, task.fitted)))

    def loss(setting: Any) -> float:
        return trial.log_losses(RIVALS[name](trial, setting)).mean()

    return RIVALS[name](task, min(SETTINGS[name], key=loss))
