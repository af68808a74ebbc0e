"""Clusters and changes, in words and as JSON."""

import math
from typing import Any

import pandas as pd

from homc_jax.analysis.fit_tables import LIKELY, FitTables
from homc_jax.analysis.rivals.changes import number_table, place_table
from homc_jax.analysis.rivals.clusters import Clusters, Trait
from homc_jax.models.diagnostics import MIN_AGREEMENT
from homc_jax.models.findings import Changes, Gradual, Partition
from homc_jax.report import advice, findings, story
from homc_jax.report.markup import in_words
from homc_jax.words import joined, plural, shown

MAX_SPREADS, MAX_DESCRIBED = 12, 12  # covariates, and clusters


def title(fit: FitTables) -> str:
    return "Clusters" if fit.posterior.finding(Partition) else "Changes"


def headline(fit: FitTables) -> list[str]:
    """None for a model that has neither."""
    if fit.posterior.finding(Partition):
        clusters = Clusters(fit)
        if clusters.count == 1:
            return ["The sequences form one cluster."]
        sizes = in_words([f"{x:,}" for x in clusters.sizes()["sequences"]])
        dispute = " The chains disagree on this partition, so do not rely on it."
        is_disputed = clusters.partition.agreement < MIN_AGREEMENT
        return [
            f"The sequences fall into {clusters.count} clusters, of {sizes}."
            + dispute * is_disputed
        ]
    if not (changes := fit.posterior.finding(Changes)):
        return []
    count, gradual = len(changes.positions), fit.posterior.finding(Gradual)
    if not count:
        return [f"There is most probably no change ({changes.by_number[0]:.2f})."]
    table = place_table(fit, 0.9)
    places = table["time"].map(shown) if "time" in table else table["position"].map("{:,}".format)
    noun = "" if "time" in table else "positions " if count > 1 else "position "
    where = f"at {noun}{in_words(places.tolist(), len(places))}"
    if gradual and gradual.probability < LIKELY:
        return [f"The transitions seem to shift {where}, but a gradual process may explain that."]
    number = f"{plural(count, 'change')} ({changes.by_number[count]:.2f})"
    return [f"There {'are' if count > 1 else 'is'} most probably {number}, {where}."]


def points(fit: FitTables) -> list[str]:
    """What sets the first clusters apart, or where two segments differ most."""
    if fit.posterior.finding(Changes):
        return story.level_lines(fit, [str(fit.sequences.recipe.latent)])
    if not fit.posterior.finding(Partition):
        return []
    each = enumerate(Clusters(fit).traits()[: story.MAX_FORKS])
    return [
        f"In cluster {number}, {_trait(x, fit)}." for number, traits in each for x in traits[:1]
    ]


def details(fit: FitTables) -> list[str]:
    if fit.posterior.finding(Partition):
        return _cluster_lines(Clusters(fit), fit)
    return _change_lines(fit) if fit.posterior.finding(Changes) else []


def _cluster_lines(clusters: Clusters, fit: FitTables) -> list[str]:
    lines, losses = [], clusters.partition.losses
    if losses:
        each = "; ".join(f"{number}, {loss:.4f}" for number, loss in enumerate(losses, 1))
        lines.append(
            "Cross-validation chose the number. It takes few clusters, on which its folds agree, "
            f"unless more predict clearly better. Its log loss for each number is: {each}."
        )
    if clusters.count == 1:
        return lines
    sure = int((clusters.memberships().max(axis=1) >= LIKELY).sum())
    lines.append(
        f"The likeliest cluster has a probability of at least {LIKELY} for {sure:,} of the "
        f"{fit.sequences.num_sequences:,} sequences."
    )
    if fit.posterior.model.num_chains > 1:
        least = math.floor(100 * clusters.partition.agreement) / 100
        lines[-1] += (
            " The adjusted Rand index between any two chains' partitions is at least "
            f"{least:.2f}, where 1 is full agreement."
        )
    each_cluster = zip(clusters.sizes()["share"][:MAX_DESCRIBED], clusters.traits(), strict=False)
    for number, (share, traits) in enumerate(each_cluster):
        lines.append(
            f"Cluster {number} ({share:.0%}): {'; '.join(_trait(x, fit) for x in traits)}."
        )
    spread = sorted(clusters.spread().items(), key=lambda pair: -_ranges(pair[1]).max())
    for name, table in spread[:MAX_SPREADS]:
        place = int(_ranges(table).round(9).to_numpy()[::-1].argmax())
        shares = joined(f"{x:.0%}" for x in table.iloc[-1 - place])
        lines.append(
            f"Cluster by cluster, {shown(name)} is {shown(table.index[-1 - place])} in {shares}."
        )
    return lines


def _ranges(table: pd.DataFrame) -> pd.Series:
    return table.max(axis=1) - table.min(axis=1)


def _trait(trait: Trait, fit: FitTables) -> str:
    history = {lag: x for lag, x in trait.history.items() if x in fit.states}
    step = "near a start or a gap, " * (history != trait.history) + story.step(history, trait.state)
    here, elsewhere = story.percents(trait.probability, trait.elsewhere)
    return f"{step} {here} of the time, against {elsewhere} in the others"


def _change_lines(fit: FitTables) -> list[str]:
    numbers = ", ".join(f"{k} ({p:.2f})" for k, p in findings.leading(number_table(fit), 4))
    lines, table = [f"Most probable number of changes: {numbers}."], place_table(fit, 0.9)
    for row in table.itertuples():
        place, ends = f"position {row.position:,}", f"{row.lower:,} to {row.upper:,}"
        if "time" in table:
            place = f"{shown(row.time)} ({place})"
            ends = f"{shown(row.lower_time)} to {shown(row.upper_time)}"
        interval = f", with a 90% interval of {ends}" * (row.lower < row.upper)
        lines.append(f"Segment {row.Index + 1} starts at {place}{interval}.")
    if len(table):
        lines[0] += " Positions and segments count from 0."
        lines.append(advice.against_gradual(fit.posterior.finding(Gradual)))
    return lines


def record(fit: FitTables) -> dict[str, Any]:
    if fit.posterior.finding(Partition):
        clusters = Clusters(fit)
        return {
            "num_clusters": clusters.count,
            "partition_agreement": clusters.partition.agreement,
            "cross_validation": dict(enumerate(clusters.partition.losses, 1)),
            "clusters": [
                size | {"traits": [_trait_record(x) for x in traits]}
                for size, traits in zip(
                    clusters.sizes().to_dict("records"), clusters.traits(), strict=True
                )
            ],
            "covariate_shares": {
                name: {str(level): row.tolist() for level, row in table.iterrows()}
                for name, table in clusters.spread().items()
            },
            "memberships": {str(k): row.tolist() for k, row in clusters.memberships().iterrows()},
        }
    if not fit.posterior.finding(Changes):
        return {}
    gradual = fit.posterior.finding(Gradual)
    return {
        "num_changes": number_table(fit).rename(str).to_dict(),
        "change_points": place_table(fit, 0.9).to_dict("records"),
        "against_gradual": gradual and gradual._asdict(),
    }


def _trait_record(trait: Trait) -> dict[str, Any]:
    history = {str(lag): str(state) for lag, state in trait.history.items()}
    return trait._asdict() | {"history": history, "state": str(trait.state)}
