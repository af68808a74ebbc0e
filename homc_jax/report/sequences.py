"""What was read, as text and as JSON. `homc inspect` uses this without JAX."""

from typing import Any

from homc_jax.data.covariates import sequence_codes
from homc_jax.data.grids import Grid
from homc_jax.data.labels import MISSING
from homc_jax.data.sequences import Sequences
from homc_jax.words import joined, paragraph, plural, shown


def observed_covariates(sequences: Sequences) -> list[str]:
    return [name for name in sequences.covariates if name != sequences.recipe.latent]


def describe_covariate(name: str, sequences: Sequences) -> str:
    levels, codes = sequences.covariates[name]
    _, fixed = sequence_codes(codes, sequences.lengths)
    missing = int((codes == MISSING).sum()) * (name in sequences.inputs)
    values = f"has {plural(len(levels), 'level')}: {joined(map(shown, levels), 10)}"
    if isinstance(levels, Grid):
        span = f"from {levels.nodes[0]:g} to {levels.nodes[-1]:g}"
        values = f"is smooth, {f'with a period of {levels.period:g}' if levels.period else span}"
    return (
        f"Covariate {shown(name)}, {'fixed for each sequence' if fixed else 'varying in time'}, "
        f"{values}." + (f" It is missing at {plural(missing, 'position')}." if missing else "")
    )


def describe_weights(sequences: Sequences) -> list[str]:
    if (weights := sequences.weights) is None:
        return []
    shares = weights / weights.max()
    return [
        f"The survey weights run from {weights.min():.3g} to {weights.max():.3g}, which makes the "
        f"sequences worth {shares.sum() ** 2 / (shares @ shares):,.0f} of equal weight."
    ]


def describe_size(sequences: Sequences) -> str:
    lengths = sequences.lengths
    size = plural(int(lengths.sum()), "value")
    if sequences.num_sequences > 1:
        ends = dict.fromkeys([f"{lengths.min():,}", f"{lengths.max():,}"])
        size += f" in all, {' to '.join(ends)} in each"
    missing = f", {sequences.num_missing:,} missing" if sequences.num_missing else ""
    return f"{plural(sequences.num_sequences, 'sequence')}, {size}{missing}."


def describe_sequences(sequences: Sequences) -> str:
    counts = joined(f"{shown(state)} ({count:,})" for state, count in sequences.counts.items())
    lines = [
        describe_size(sequences),
        f"{plural(len(sequences.states), 'state')}, with counts: {counts}.",
        *(describe_covariate(name, sequences) for name in observed_covariates(sequences)),
        *describe_weights(sequences),
        *sequences.notes,
    ]
    return "\n".join(["Data", *map(paragraph, lines)])


def sequences_record(sequences: Sequences) -> dict[str, Any]:
    grids = {k: x.levels for k, x in sequences.covariates.items() if isinstance(x.levels, Grid)}
    return {
        "states": [str(state) for state in sequences.states],
        "counts": {str(state): count for state, count in sequences.counts.items()},
        "num_sequences": sequences.num_sequences,
        "num_missing": sequences.num_missing,
        "num_values": len(sequences.codes),
        "covariates": {
            name: [str(level) for level in x.levels]
            for name, x in sequences.covariates.items()
            if name not in grids
        },
        "smooth": {k: {"from": x[0], "to": x[-1], "period": x.period} for k, x in grids.items()},
        "notes": list(sequences.notes),
    }
