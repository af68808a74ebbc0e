"""Panels of individuals: spurious lags and groups, the coverage of contrasts, and real data."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

import homc_jax as homc
from benchmarks.common import SHARED, measured, run_module
from tests.panels import first_order_panel, individuals, one_row_apart

SIZE, LENGTH, ORDER = 12, 200, 5  # individuals in each of two groups, and positions in each
COMMANDS = {
    "leavers": "mvad.csv --id id --wide Jul.93:Jun.99 --weight weight --max-order 4 "
    "--covariate male,gcse5eq,Grammar,funemp --derived position,time_in_state",
    "infants": "infant_sleep.csv --id infant --time minute --column state --max-order 4 "
    "--covariate group --derived id,time_in_state",
}


def group_tables(gap: float, rng: np.random.Generator) -> np.ndarray:
    """Two tables of three states, whose log odds differ with a standard deviation of `gap`."""
    first = rng.normal(0, 0.7, (3, 3))
    return softmax([first, first + rng.normal(0, gap, (3, 3))], axis=-1)


def own_tables(kind: str, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each individual's. The kinds other than `dirichlet` are not what the model assumes."""
    if kind == "dirichlet":
        return individuals(groups, 10, rng)
    if kind == "sticky":  # one trait acts on all of an individual's rows
        return softmax(np.log(groups) + rng.normal(0, 1, (len(groups), 1, 1)) * np.eye(3), axis=-1)
    tables = groups.copy()  # two odd individuals, both in the first group
    tables[:2] = rng.dirichlet(np.full(3, 0.5), (2, 3))
    return tables


def simulated(kind: str, gap: float, model: str, seed: int) -> dict[str, Any]:
    rng, group = np.random.default_rng([seed, 15]), np.repeat([0, 1], SIZE)
    groups = group_tables(gap, rng)
    codes = first_order_panel(own_tables(kind, groups[group], rng), LENGTH, rng)
    fit = partial(homc.fit, codes, ORDER, covariates={"group": group}, model=model)
    with_id, without = fit(derived=["id"]), fit()
    table, truth = with_id.contrast("group", 1, 0, [1]).iloc[:3], groups[1] - groups[0]
    spare = without.lag_inclusion().loc[2:].max()
    return {
        "group passes 0.9": with_id.covariate_inclusion()["group"] > 0.9,
        "spare lags below 0.2": with_id.lag_inclusion().loc[2:].max() < 0.2,
        "coverage": ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy().mean(),
        "no id: group passes 0.9": without.covariate_inclusion()["group"] > 0.9,
        "no id: and no warning": without.covariate_inclusion()["group"] > 0.9
        and ORDER not in without._tables.confounded,
        "no id: a spare lag passes 0.9": spare > 0.9,
        "no id: and no warning of it": spare > 0.9
        and not any(0 < j < ORDER for j in without._tables.confounded),
    }


def few(size: int, model: str, seed: int) -> dict[str, Any]:
    """Groups of so many long sequences, whose individuals differ by chance in one trait."""
    rng, group = np.random.default_rng([seed, 23]), np.repeat([0, 1], size)
    codes = first_order_panel(own_tables("sticky", group_tables(0, rng)[group], rng), 1000, rng)
    fit = homc.fit(codes, 2, covariates={"group": group}, derived=["id"], model=model)
    table = fit.contrast("group", 1, 0, [1]).iloc[:3]
    covered = ((table["lower"] <= 0) & (table["upper"] >= 0)).to_numpy()
    return {
        "group passes 0.9": fit.covariate_inclusion()["group"] > 0.9,
        "coverage": covered.mean(),
        "coverage of staying": covered.diagonal().mean(),
    }


def one_row(gap: float, model: str, seed: int) -> dict[str, Any]:
    """Sequences of 80 values, in groups that differ only after the first state."""
    rng, group = np.random.default_rng([seed, 23]), np.repeat([0, 1], SIZE)
    groups = one_row_apart(gap, rng)
    codes = first_order_panel(own_tables("dirichlet", groups[group], rng), 80, rng)
    fit = homc.fit(codes, 3, covariates={"group": group}, derived=["id"], model=model)
    table, truth = fit.contrast("group", 1, 0, [1]).iloc[:3], groups[1] - groups[0]
    covered = ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()
    return {"coverage of the difference": covered[truth != 0].mean(), "coverage": covered.mean()}


def study(simulate: Callable[[int], dict[str, Any]], num_sets: int) -> dict[str, float]:
    found = [simulate(seed) for seed in range(num_sets)]
    return {name: float(np.mean([one[name] for one in found])) for name in found[0]}


def real(name: str) -> dict[str, Any]:
    file, *options = COMMANDS[name].split()
    path = SHARED / "data" / file
    return run_module("homc_jax", "fit", path, *options, "--model", "hierarchical", "--json")


def main() -> None:
    cases = {"chance": ("dirichlet", 0), "sticky": ("sticky", 0), "odd": ("odd", 0)}
    kinds: dict[str, Any] = cases | {"weak": ("dirichlet", 0.7), "clear": ("dirichlet", 1.4)}
    studies = {name: partial(simulated, *kind) for name, kind in kinds.items()}
    studies |= {f"few-{size}": partial(few, size) for size in (3, 5)}
    studies |= {f"row-{gap}": partial(one_row, gap) for gap in (0.1, 0.2, 0.3)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*studies, *COMMANDS])
    parser.add_argument("--sets", type=int, default=40)
    parser.add_argument("--model", default="hierarchical", help="for the simulations")
    options = parser.parse_args()
    warnings.simplefilter("ignore", homc.InputWarning)
    for name in options.cases:
        if name in studies:
            measure = partial(study, partial(studies[name], options.model), options.sets)
            found = measured("groups", f"{name}-{options.model}-{options.sets}", measure)
            print(name, {key: round(x, 3) for key, x in found.items()}, flush=True)
            continue
        fit = measured("groups", name, partial(real, name))
        print(f"{name}: {fit['seconds']:.0f} s, {fit['diagnostics']}, {fit['individuals']}")
        for kind in "lag", "covariate":
            for key, chance in fit[f"{kind}_inclusion"].items():
                print(f"  {key}: {chance:.2f}, effect {fit[f'{kind}_effects'][key]['mean']:.3f}")


if __name__ == "__main__":
    main()
