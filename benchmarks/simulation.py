"""The simulation study of the paper's Section 4. Stop it at any time: finished rows are kept."""

import argparse
import warnings
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import homc_jax as homc
from benchmarks import short_runs
from benchmarks.cases import ROWS, DataSet, data_set, measures, oracle
from benchmarks.common import measured
from benchmarks.quoted import QUOTED
from benchmarks.rivals import RIVALS
from benchmarks.short_runs import SHORT

NUM_DATA_SETS = 100
NUM_HIERARCHICAL = 25  # the first of them, since each gets a whole default fit
# A few data sets of each row also get two chains of this length, to show what the short one costs.
LONG, NUM_CHECKED = short_runs.Length(warmup=400, draws=60, thinning=12), 3
PRIORS = "paper", "adaptive"


def rival_results(row: str) -> dict[str, Any]:
    found = defaultdict(list)
    for number in range(NUM_DATA_SETS):
        data = data_set(row, number)
        found["oracle"].append(measures(data, oracle(data)))
        for name, rival in RIVALS.items():
            found[name].append(measures(data, rival(data.task)))
    return found


def hypotheses(included: np.ndarray) -> dict[str, float]:
    """The posterior probabilities of the four null hypotheses of case G."""
    lags = np.arange(1, included.shape[1] + 1)
    return {
        "lag 4 matters": included[:, 3].mean(),
        "lag 5 matters": included[:, 4].mean(),
        "the maximal order is 8": ((included * lags).max(axis=1) == 8).mean(),
        "exactly lags 1, 4 and 8": (included == np.isin(lags, [1, 4, 8])).all(axis=1).mean(),
    }


def own_results(row: str, prior: str) -> dict[str, Any]:
    sets = [data_set(row, number) for number in range(NUM_DATA_SETS)]
    sizes = sets[0].task.num_states, sets[0].task.order
    tables, arrays = (
        short_runs.tables([x.fitted for x in sets], *sizes),
        short_runs.arrays(prior, *sizes),
    )

    def run(number: int, data: DataSet, chain: int, length: short_runs.Length) -> dict:
        asked = data.task.past(data.task.positions).T
        return short_runs.run(10 * number + chain, tables[number], arrays, asked, length)

    found = defaultdict(list)
    for number, data in enumerate(sets):
        short = run(number, data, 0, SHORT)
        found[prior].append(measures(data, short["probabilities"].astype(float)))
        found["refused"].append(int(short["refused"].sum()))
        if row[0] == "G":
            found["hypotheses"].append(hypotheses(short["lag_included"]))
        if number < NUM_CHECKED:
            long = [run(number, data, chain, LONG)["probabilities"] for chain in (1, 2)]
            found["long"].append(measures(data, np.mean(long, axis=0, dtype=float)))
    return found


def hierarchical_results(row: str) -> dict[str, Any]:
    """With the oracle's results on the same data sets."""
    found = defaultdict(list)
    for number in range(NUM_HIERARCHICAL):
        task = (data := data_set(row, number)).task
        fit = homc.fit(data.fitted, task.order, states=range(task.num_states), model="hierarchical")
        found["hierarchical"].append(
            measures(data, fit.predict_proba(task.codes, task.fitted).to_numpy())
        )
        found["oracle"].append(measures(data, oracle(data)))
        found["converged"].append(fit.diagnostics.converged)
        if row[0] == "G":
            found["hypotheses"].append(hypotheses(np.concatenate(fit._tables.included)))
    return found


def results(row: str, part: str) -> dict[str, Any]:
    others = {"rivals": rival_results, "hierarchical": hierarchical_results}
    measure = partial(others[part], row) if part in others else partial(own_results, row, part)
    return measured("simulation", f"{row}-{part}", measure)


def report(rows: list[str]) -> None:
    found = {row: {part: results(row, part) for part in (*PRIORS, "rivals")} for row in rows}
    frames = {
        (row, name): pd.DataFrame(parts[name if name in PRIORS else "rivals"][name])
        for row, parts in found.items()
        for name in (*PRIORS, "oracle", *RIVALS)
    }
    groups = pd.concat(frames).groupby(level=[0, 1], sort=False)
    means, errors = (x.unstack(sort=False) for x in (groups.mean(), groups.sem()))
    for measure, title in ("l1", "Average L1 error"), ("error", "Classification error"):
        cells = means[measure].map("{:.2f}".format) + errors[measure].map(" ({:.2f})".format)
        quoted = QUOTED[measure].loc[rows].add_prefix("quoted ")
        print(f"\n{title} x 100 (standard error)\n{cells.join(quoted).to_string()}")

    l1, quoted = means["l1"], QUOTED["l1"].loc[rows]
    matched = l1["paper"] - 2 * errors["l1"]["paper"] <= quoted["CTF"]
    print(f"\nThe paper's prior matches the quoted CTF in {matched.sum()} of {len(rows)} rows")
    beaten = l1["adaptive"] < quoted.min(axis=1)
    print(f"The adaptive prior is below the best quoted method in {beaten.sum()}")
    ratios = l1[list(PRIORS)].div(l1["oracle"], axis=0).groupby(lambda row: row[1:]).mean()
    print(f"Mean ratio to the oracle's error:\n{ratios.round(3)}")
    for prior in PRIORS:
        own = [parts[prior] for parts in found.values()]
        gaps = pd.Series(
            [b["l1"] - a["l1"] for x in own for a, b in zip(x[prior], x["long"], strict=False)]
        )
        refused = np.mean([x["refused"] for x in own]) / (SHORT.draws * SHORT.thinning)
        print(
            f"\n{prior}: longer chains move the L1 error by {gaps.mean():+.2f} "
            f"({gaps.sem():.2f}); {refused:.4f} moves refused for each sweep"
        )
        if "G500" in found:
            chances = pd.DataFrame(found["G500"][prior]["hypotheses"])
            table = {
                "mean": chances.mean(),
                "sem": chances.sem(),
                "above 1/2": (chances > 0.5).sum(),
            }
            print(f"\n{prior}:\n{pd.DataFrame(table).round(3)}")


def report_hierarchical(rows: list[str]) -> None:
    found = {row: results(row, "hierarchical") for row in rows}
    table = pd.DataFrame(index=rows)
    for row, own in found.items():
        errors = pd.DataFrame(own["hierarchical"])["l1"]
        figures = errors.mean(), errors.sem(), pd.DataFrame(own["oracle"])["l1"].mean()
        table.loc[row, ["l1", "sem", "oracle", "converged"]] = *figures, np.mean(own["converged"])
    ratios = (table["l1"] / table["oracle"]).groupby(lambda row: row[1:]).mean()
    print(
        f"\nThe hierarchical model\n{table.round(2)}\nMean ratio to the oracle:\n{ratios.round(3)}"
    )
    if "G500" in found:
        print(pd.DataFrame(found["G500"]["hypotheses"]).mean().round(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, help=str(ROWS))
    parser.add_argument("--only", choices=[*PRIORS, "hierarchical", "rivals"], help="run one part")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="sklearn")
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    if options.only is None:
        report(options.rows)
    for row in options.rows if options.only else ():
        results(row, options.only)
    if options.only in (None, "hierarchical"):
        report_hierarchical(options.rows)


if __name__ == "__main__":
    main()
