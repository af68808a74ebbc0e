"""Counts, weights and covariates at and past the range of a float."""

import json
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import homc_jax as homc
from tests.cli.test_commands import homc as command

CODES = np.random.default_rng(0).integers(2, size=(6, 40))


def fit(**options):
    return homc.fit(CODES, 1, model="hierarchical", **options)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("counts", 1e308, "count of sequence 0 .* is too large"),
        ("counts", 10**400, "count of sequence 0 .* is too large"),
        ("counts", -(10**400), "count of sequence 0 .* is negative"),
        ("weights", 10**400, "weight of sequence 0 .* is too large"),
        ("weights", 10**5000, "weight of sequence 0 .* is too large"),
    ],
    ids=range(5),
)
def test_a_huge_amount_is_named(option, value, cause):
    with pytest.raises(homc.InputError, match=cause):
        fit(**{option: [value, value, 1, 1, 1, 1]})


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_largest_weights_are_as_good_as_any(tmp_path):
    weights = np.array([1, 0.5, 1, 0.25, 1, 1])
    fit(weights=weights * 1e308).save(tmp_path / "fit.nc")
    found = homc.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(found.transition_table(), fit(weights=weights).transition_table())
    assert "1e+308" in str(found)


@pytest.mark.parametrize("option", ["--count", "--weight"])
@pytest.mark.parametrize("text", ["1e308", "1e400", "1" + "0" * 400], ids=len)
def test_the_command_has_no_raw_error(option, text):
    table = f"path,n\na>b>a,{text}\nb>b>a,{text}\na>a>b,1\n"
    result = command("inspect", "-", "--split", ">", option, "n", "--json", input=table)
    if (option, text) == ("--weight", "1e308"):
        assert json.loads(result.stdout)["num_sequences"] == 3
    else:
        assert result.exit_code == 2
        assert "too large" in result.stderr


@pytest.mark.parametrize(
    "call",
    [
        fit,
        lambda counts: homc.fit(CODES, 1, counts=counts),
        lambda counts: homc.fit(CODES, 50, counts=counts, model="auto", incomplete="level"),
        lambda counts: homc.compare(CODES, 1, counts=counts),
        lambda counts: homc.fit_map(CODES, 20, counts=counts),
    ],
    ids=["hierarchical", "tensor", "short", "compare", "point"],
)
def test_counts_past_a_models_limit_are_never_written_out(call):
    homc.fit, homc.compare, homc.fit_map  # noqa: B018 - imports are not what is measured
    tracemalloc.start()
    try:
        with pytest.raises(homc.InputError, match="limit"):
            call(counts=[400_000] * 6)
        assert tracemalloc.get_traced_memory()[1] < 400_000 * CODES.size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("rule", [3, [0.5, math.inf]])
def test_an_infinite_value_of_a_binned_covariate_is_saved(tmp_path, rule):
    dose = np.resize([-math.inf, 1, math.inf], CODES.shape)
    found = fit(covariates={"dose": dose}, bins={"dose": rule})
    found.save(tmp_path / "fit.nc")
    loaded, given = homc.load(tmp_path / "fit.nc"), {"covariates": {"dose": dose}}
    assert loaded.covariates == found.covariates
    assert len(loaded.covariates["dose"]) == 3
    pd.testing.assert_frame_equal(
        loaded.predict_proba(CODES, **given), found.predict_proba(CODES, **given)
    )
