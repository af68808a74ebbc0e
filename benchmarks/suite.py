"""The additive model on 14 splits of real data, beside its reference and three rivals.

A panel holds out every fifth sequence, and one series its end. With `--inner`, the fitted part is
split again in the same way, which is where any choice about a model must be made.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

import homc_jax as homc
from benchmarks import common
from benchmarks.common import SHARED, SPLITS, measured, standard_error
from benchmarks.rivals import Task, vlmc_tree
from homc_jax.data.lagged import Histories
from homc_jax.models.additive.design import HALF_LIVES
from homc_jax.models.additive.memory import Fading

ORDERS = {
    "el_nino": 8,
    "drink_sales": 8,
    "sepsis": 5,
    "self_rated_health": 3,
    "household_power": 10,
    "hypnograms": 10,
    "finch": 8,
}
OLDER = "pewee", "gene-10", "alofi", "brasilia", "genome", "wind", "novel"
REFERENCE_ORDER = 20  # its dense design cannot take the 400 lags of Brasília


class Parts(NamedTuple):
    """Sequences of codes. The first `size` values, counted through them, are fitted."""

    sequences: list[np.ndarray]
    size: int
    num_states: int
    order: int

    @property
    def fitted(self) -> list[np.ndarray]:
        ends = np.cumsum([len(x) for x in self.sequences])
        count = int(ends.searchsorted(self.size, "right"))
        return self.sequences[:count] or [self.sequences[0][: self.size]]

    @property
    def histories(self) -> Histories:
        lengths = [len(x) for x in self.sequences]
        starts = (np.cumsum(lengths) - lengths).repeat(lengths)
        return Histories(np.concatenate(self.sequences), starts, np.arange(len(starts)))

    @property
    def is_scored(self) -> np.ndarray:
        """Held out, and observed as far back as the largest lag."""
        histories = self.histories
        known = [histories.lagged(lag) >= 0 for lag in range(1, self.order + 1)]
        return np.all([histories.end >= self.size, histories.codes >= 0, *known], axis=0)

    def losses(self, predictions: np.ndarray) -> list[float]:
        seen = self.histories.codes[self.is_scored]
        return (-np.log(predictions[np.arange(len(seen)), seen])).tolist()


def split(sequences: list[np.ndarray], num_states: int, order: int) -> Parts:
    if len(sequences) == 1:
        return Parts(sequences, len(sequences[0]) * 4 // 5, num_states, order)
    held_out = sequences[4::5] or sequences[-1:]
    fitted = [x for x in sequences if not any(x is other for other in held_out)]
    return Parts(fitted + held_out, sum(map(len, fitted)), num_states, order)


def parts_of(name: str, is_inner: bool = False) -> Parts:
    if name in ORDERS:
        table = pd.read_csv(SHARED / "data" / "suite" / f"{name}.csv.gz")
        codes, states = pd.factorize(table["state"], sort=True)
        starts = np.flatnonzero(table["id"] != table["id"].shift())
        parts = split(np.split(codes, starts[1:]), len(states), ORDERS[name])
    else:
        codes, own = common.load_codes(SPLITS[name]), SPLITS[name]
        parts = Parts([codes], own.fitted, int(codes.max()) + 1, own.max_order)
    return split(parts.fitted, parts.num_states, parts.order) if is_inner else parts


def labelled(sequences: list[np.ndarray]) -> list[list[int | None]]:
    return [[code if code >= 0 else None for code in x.tolist()] for x in sequences]


def own_model(model: str, parts: Parts) -> dict[str, Any]:
    data, states = labelled(parts.fitted), range(parts.num_states)
    fit = homc.fit(data, parts.order, states=states, model=model)
    table = fit.predict_proba(labelled(parts.sequences))
    covered = fit._setup.predictors.covered(fit._sequences(labelled(parts.sequences)))
    losses = parts.losses(table.to_numpy()[parts.is_scored[covered]])
    return {"losses": losses, "converged": fit.diagnostics.converged}


def reference(parts: Parts) -> dict[str, Any]:
    module, order = common.reference("additive_reference"), min(parts.order, REFERENCE_ORDER)
    is_fitted = parts.histories.end < parts.size
    logs = module.fit(parts.sequences, parts.num_states, order, is_fitted)[0]
    return {"losses": parts.losses(np.exp(logs[parts.is_scored]))}


def boosting(parts: Parts) -> dict[str, Any]:
    """On the lags and the faded shares, stopped early on a tenth of the fitted positions."""
    histories, size = parts.histories, parts.num_states
    counts = Fading(np.eye(size), list(HALF_LIVES), []).past(histories).states + 0.5 / size
    shares = (counts / counts.sum(axis=2, keepdims=True)).reshape(len(counts), -1)
    lags = [histories.lagged(lag) + 1 for lag in range(1, parts.order + 1)]
    features, seen = np.column_stack([*lags, shares]), histories.codes
    rows = np.flatnonzero((histories.end < parts.size) & (seen >= 0))
    rows = rows[np.bincount(seen[rows])[seen[rows]] > 1]  # the stopping rule needs two of each
    classifier = HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=1000,
        max_leaf_nodes=15,
        l2_regularization=5.0,
        categorical_features=list(range(parts.order)),
        early_stopping=True,
        random_state=0,
    ).fit(features[rows], seen[rows])
    found = np.zeros((parts.is_scored.sum(), size))
    found[:, classifier.classes_] = classifier.predict_proba(features[parts.is_scored])
    return {"losses": parts.losses((found * len(rows) + 0.5) / (len(rows) + size / 2))}


def context_tree(parts: Parts) -> dict[str, Any]:
    """A missing value is put after each sequence, to keep them apart."""
    ends = np.cumsum([len(x) for x in parts.sequences])
    codes, is_scored = (
        np.insert(parts.histories.codes, ends, -1),
        np.insert(parts.is_scored, ends, 0),
    )
    fitted = parts.size + int(ends.searchsorted(parts.size))
    task = Task(codes, fitted, np.flatnonzero(is_scored), parts.num_states, parts.order)
    return {"losses": parts.losses(vlmc_tree(task))}


METHODS: dict[str, Callable[[Parts], dict[str, Any]]] = {
    "additive": partial(own_model, "additive"),
    "reference": reference,
    "hierarchical": partial(own_model, "hierarchical"),
    "boosting": boosting,
    "tree": context_tree,
}


def timed(method: str, parts: Parts) -> dict[str, Any]:
    start = time.perf_counter()
    return METHODS[method](parts) | {"seconds": round(time.perf_counter() - start, 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=[*ORDERS, *OLDER], help=str([*ORDERS, *OLDER]))
    parser.add_argument("--only", nargs="*", default=list(METHODS), help=str(list(METHODS)))
    parser.add_argument("--inner", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("Log loss, and its excess over the first method's with a paired standard error")
    for name in options.data:
        parts, first = parts_of(name, options.inner), None
        for method in options.only:
            if (name, method) == ("novel", "reference"):  # it would need hours
                continue
            case = f"{name}-{method}{'-inner' * options.inner}"
            found = measured("suite", case, partial(timed, method, parts))
            losses = np.array(found.pop("losses"))
            first = losses if first is None else first
            gap = f"{(losses - first).mean():+.4f} ({standard_error(losses - first):.4f})"
            print(f"{name:<18} {method:<13} {losses.mean():.4f} {gap} {found}", flush=True)


if __name__ == "__main__":
    main()
