"""A point estimate as text."""

from typing import Any

from homc_jax.models.point.result import PointResult
from homc_jax.report.sequences import describe_sequences
from homc_jax.words import joined, paragraph, plural, shown


def summarise_estimate(result: PointResult, lags: list[int], covariates: list[str]) -> str:
    """With the lags and covariates that it uses."""
    predictors = result.setup.predictors
    lines = [_choice("Lags", lags, len(predictors.lags))]
    if predictors.covariates:
        lines.append(_choice("Covariates", covariates, len(predictors.covariates)))
    lines += [
        _how_fitted(result),
        "This is one law, with no uncertainty. The search can miss a weak effect, or pick a "
        "stand-in for one. For probabilities and intervals, use homc.fit.",
    ]
    text = "\n".join(["Point estimate", *map(paragraph, lines)])
    return f"{describe_sequences(result.setup.sequences)}\n\n{text}"


def _choice(kind: str, used: list[Any], num_candidates: int) -> str:
    names = joined(map(shown, used)) or "none"
    return f"{kind} used, of {plural(num_candidates, 'candidate')}: {names}."


def _how_fitted(result: PointResult) -> str:
    positions, available = f"{result.num_fitted:,} positions", len(result.setup.index)
    if result.num_fitted < available:
        positions += f", drawn at random from {available:,}"
    if (stop := result.stop) is None:
        return f"It predicts with the frequencies of the states at {positions}."
    return (
        f"A core of {int(result.law.num_cells):,} cells was fitted to {positions}. Its penalty, "
        f"{stop.penalty:.3g}, gave the least log loss on {stop.num_held_out:,} of them when they "
        f"were held out: {stop.loss:.4f} nats. That figure is optimistic, because those positions "
        "guided the fit."
    )
