"""An explanation as one file: each fit's groups under its model's name, and the contest."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.models.findings import AdditiveTerms, Contest, Gradual
from homc_jax.models.posterior import Posterior
from homc_jax.storage.netcdf import write_file
from homc_jax.storage.results import EXPLANATION, contents, result_in


def write_explanation(path: Any, result: Explained, fits: Mapping[str, Posterior]) -> None:
    """`fits` has the additive model's too."""
    parts = {name: contents(posterior) for name, posterior in fits.items()}
    groups = {f"{name}-{key}": x for name, (own, _) in parts.items() for key, x in own.items()}
    scores = result.scores
    record = {
        "model": EXPLANATION,
        "fits": {name: own for name, (_, own) in parts.items()},
        "contest": result.contest,
        "scores": None
        if scores is None
        else json.loads(scores.to_json(orient="index", double_precision=15)),
    }
    write_file(path, groups, record)


def explanation_in(
    path: Any, groups: Mapping[str, xr.Dataset], record: dict[str, Any]
) -> Explained:
    fits: dict[str, Any] = {}
    for name, own in record["fits"].items():
        some = {k.partition("-")[2]: x for k, x in groups.items() if k.startswith(f"{name}-")}
        fits[name] = result_in(path, some, own)
    terms, inclusion, restorers, gradual, reasons = record["contest"]
    contest = Contest(
        AdditiveTerms(*terms), inclusion, restorers, gradual and Gradual(*gradual), reasons
    )
    scores = record["scores"] and pd.DataFrame.from_dict(
        record["scores"], "index", float
    ).rename_axis("model")
    return Explained(fits["additive"].setup, fits["additive"].model, fits, contest, scores)
