"""Signs that the steps between the rows, or between a wide table's columns, were misjudged."""

from collections.abc import Iterator

import numpy as np

from homc_jax.readers.checks.evidence import Evidence
from homc_jax.readers.findings import Finding
from homc_jax.readers.times.amounts import amounts_of, common_step
from homc_jax.readers.times.steps import Step, steps_holding
from homc_jax.readers.times.timeline import Spacing

_EVENTS = {"events": True}
_MONTHS = {"1y": 12, "1q": 3, "1mo": 1}
_SECONDS = {"1w": 604_800, "1d": 86_400, "1h": 3600, "1min": 60, "1s": 1}


def mostly_gaps(seen: Evidence) -> Iterator[Finding]:
    """Many gaps, or a vast one. A record that pauses every winter has neither."""
    spacing, rows = seen.draft.spacing, seen.draft.rows
    if spacing is None or rows is None or _are_waves(spacing):
        return
    filled = int((rows >= 0).sum())
    skipped, gaps = len(rows) - filled, np.count_nonzero(np.diff(rows < 0)) / 2
    if skipped > filled * (1 if gaps > max(filled / 20, 1) else 100):
        sign = (
            f"The times skip {skipped:,} steps, which became missing values, so most values are "
            f"gaps. The {filled:,} rows may be events, whose times only put them in order"
        )
        yield Finding(sign, _EVENTS, {"step": step} if (step := _coarsest(spacing)[0]) else {})


def uneven(seen: Evidence) -> Iterator[Finding]:
    """Waves that the sequences share, or dates that come once in most periods of the calendar."""
    if (spacing := seen.draft.spacing) is None or spacing.is_regular:
        return
    (step, steps), times = _coarsest(spacing), spacing.times
    are_waves = seen.draft.rows is None or _are_waves(spacing)
    is_periodic = times.kind == "date" and len(steps) >= 8 and (steps == 1).mean() > 0.5
    if np.ptp(steps) and (are_waves or is_periodic):
        sign = (
            f"The steps between the times are unequal ({steps.min():,.0f} to {steps.max():,.0f}, "
            f"in units of {step}), but each counts as one, so their gaps were closed. The skipped "
            "steps may be missing values"
        )
        yield Finding(sign, {"step": step}, _EVENTS)


def whole_periods(seen: Evidence) -> Iterator[Finding]:
    """Spells that all begin in one month of the year or quarter, but have finer steps."""
    fields = [x for x in seen.plan.roles.spells if x]
    if not fields or seen.plan.request.options.step is not None:
        return
    columns = [x.head.values for x in fields]
    amounts, days = (amounts_of(columns, fields, unit)[0] for unit in (None, "month"))
    years = (np.unique(days.ticks[0]) - days.ticks.min()) / 365.25
    if (
        not days.unit
        and len(years) > 2
        and years[1] > 0.9
        and np.allclose(years, years.round(), 0, 0.01)
    ):
        yield Finding(
            "The spells were counted in plain numbers, but those look like the days of yearly "
            "dates, as a spreadsheet numbers them. If so, write them as dates"
        )
    if days.unit != "day":
        return
    months = days.ticks.astype("M8[D]").astype("M8[M]").astype(int)
    size = common_step(amounts.values - amounts.values.min()) / (28 if amounts.unit == "day" else 1)
    for name, period in _MONTHS.items():
        begins, ends = (len(np.unique(x % period)) for x in months[[0, -1]])
        is_plain = begins == 1 and ends <= 2 and period ** (1.0 - len(np.unique(months[0]))) < 0.01
        if is_plain and size < period:
            sign = f"The spells were counted in {amounts.unit}s, but their step may be {name}"
            yield Finding(sign, {"step": name}, {"step": "1d" if amounts.unit == "day" else "1mo"})


def _are_waves(spacing: Spacing) -> bool:
    """Whether the sequences share their times."""
    ids, times = 1 + (~spacing.inner).sum(), spacing.times.values
    return bool(ids > 1 and len(times) / len(np.unique(times)) > max(0.6 * min(ids, 100), 1.5))


def _coarsest(spacing: Spacing) -> tuple[str, np.ndarray]:
    """The largest step that no two rows share, or none; and how many lie between the rows."""
    times, steps = spacing.times, {k: Step(x, "second") for k, x in _SECONDS.items()}
    if times.kind == "date":
        steps = {k: Step(x, "month") for k, x in _MONTHS.items()} | steps
    if times.kind == "number":
        size = common_step(np.diff(times.values)[spacing.inner])
        steps = {f"{size:.15g}": Step(size)} if size else {}
    for name, step in steps.items():
        if (between := np.diff(steps_holding(times, step))[spacing.inner]).all() and len(between):
            return name, between
    return "", np.zeros(1)
