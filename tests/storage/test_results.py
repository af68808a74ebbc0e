"""Saved fits: every format opens, a bad file gets its cause, and a failure loses nothing."""

import datetime as dt
import enum
import itertools
import json
import os
import shutil
from decimal import Decimal
from fractions import Fraction

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import homc_jax as homc
from homc_jax.data.columns import column_of
from homc_jax.models.choice import Choice
from homc_jax.readers.times.stamps import stamps_of
from homc_jax.storage import netcdf
from homc_jax.storage.checkpoints import fit_to_file
from homc_jax.storage.labels import from_json, to_json
from tests.fixtures.write_fixture import FOLDER, answers, arrivals, fixture_path, verdicts
from tests.known_fits import with_sequences
from tests.oracles import simulated_panel


@pytest.fixture
def path(tmp_path):
    return shutil.copy(FOLDER / f"format-{netcdf.FORMAT}.nc", tmp_path / "fit.nc")


LATER = itertools.product(range(2, netcdf.FORMAT + 1), ["tensor", "hierarchical", "point"])
NEWER = itertools.product(range(5, netcdf.FORMAT + 1), ["additive", "clusters", "segments"])


@pytest.mark.parametrize(("number", "model"), [(1, "tensor"), *LATER, *NEWER])
def test_every_format_opens_with_the_answers_it_gave(number, model, tmp_path):
    saved = fixture_path(number, model)
    expected = json.loads(saved.with_suffix(".json").read_text())
    numbers = expected.pop("numbers")
    homc.load(saved).save(tmp_path / "again.nc")
    for file in saved, tmp_path / "again.nc":
        assert homc.load(file).model == model
        found = answers(homc.load(file))
        for name, values in numbers.items():
            np.testing.assert_allclose(found["numbers"][name], values, rtol=1e-5, err_msg=name)
        assert found == expected | {"numbers": found["numbers"]}


@pytest.mark.parametrize("number", range(5, netcdf.FORMAT + 1))
def test_every_saved_fit_with_ends_opens_with_its_rules(number):
    saved = fixture_path(number, "ends")
    found = arrivals(homc.load(saved))
    for name, values in json.loads(saved.with_suffix(".json").read_text()).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("number", range(5, netcdf.FORMAT + 1))
def test_every_saved_explanation_opens_with_the_verdicts_it_gave(number):
    saved = fixture_path(number, "explanation")
    assert verdicts(homc.load(saved)) == json.loads(saved.with_suffix(".json").read_text())


def whole_and_resumed(model, folder, capsys, **options):
    """The traces of a new run, and of one that stopped in format 3."""
    panel, covariates = simulated_panel(50, seed=0)
    whole = homc.fit(panel, 2, covariates=covariates, incomplete="level", model=model, **options)
    shutil.copy(FOLDER / f"stopped-3-{model}.nc.checkpoint", folder / "fit.nc.checkpoint")
    fit_to_file(whole._setup, Choice(model, **options), folder / "fit.nc", resume=True)
    assert "anew" not in capsys.readouterr().err
    return whole._posterior.trace, homc.load(folder / "fit.nc")._posterior.trace


@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
def test_a_search_that_stopped_in_format_3_resumes(tmp_path, capsys):
    whole, resumed = whole_and_resumed("hierarchical", tmp_path, capsys)
    np.testing.assert_array_equal(resumed["lag_included"], whole["lag_included"])


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
def test_chains_that_stopped_in_format_3_keep_their_draws_and_go_on(tmp_path, capsys):
    """The sweep that made those draws had other random numbers, so a new run has other draws."""
    whole, resumed = whole_and_resumed("tensor", tmp_path, capsys, num_warmup=10, num_samples=30)
    stopped = xr.load_dataset(FOLDER / "stopped-3-tensor.nc.checkpoint", group="posterior")
    made = stopped.sizes["draw"]
    assert 0 < made < 30
    assert resumed["lag_included"].shape == whole["lag_included"].shape
    before, after = np.hsplit(resumed["log_likelihood_total"], [made])
    np.testing.assert_array_equal(before, stopped["log_likelihood_total"])
    assert np.isfinite(after).all()
    assert not np.isin(after, before).any()


@pytest.mark.parametrize("is_long", [False, True])
def test_a_hierarchical_fit_answers_from_its_saved_counts(is_long, tmp_path, monkeypatch):
    def tables(fit):
        logs = homc.to_arviz(fit, num_draws=1000 if is_long else None).log_likelihood["sequence"]
        return str(fit), fit.transition_table().to_csv(), fit.simulate(9), logs.values.tobytes()

    if is_long:
        monkeypatch.setattr("homc_jax.models.hierarchical.posterior.POINTWISE_VALUES", 0)
    fit = homc.fit(np.random.default_rng(0).integers(2, size=100), 4, model="hierarchical")
    fit.save(tmp_path / "fit.nc")
    expected = tables(fit)
    assert len(fit.lag_sets()) > 3
    monkeypatch.delattr("homc_jax.models.hierarchical.passes.Passes.cell_counts")
    homc.load(tmp_path / "fit.nc").save(tmp_path / "again.nc")
    assert tables(homc.load(tmp_path / "again.nc")) == expected


@pytest.mark.parametrize("share", [0.001, 0.3, 0.999])
def test_a_file_cut_short_is_refused(path, share):
    os.truncate(path, int(path.stat().st_size * share))
    with pytest.raises(homc.InputError, match="damaged or cut short"):
        homc.load(path)


@pytest.mark.parametrize("name", ["homc_laws/log_kernels", "homc_record/json", "homc_data/codes"])
def test_one_changed_value_is_noticed(path, name):
    with h5py.File(path, "r+") as file:
        file[name][(0,) * file[name].ndim] += 1
    with pytest.raises(homc.InputError, match="checksum"):
        homc.load(path)


@pytest.mark.parametrize("number", [None, 2.5, "10"])
def test_extending_needs_a_whole_number(path, number):
    with pytest.raises(homc.InputError, match="num_samples must be a whole number"):
        homc.load(path).extend(number)


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["homc_format"] = netcdf.FORMAT + 1
    with pytest.raises(homc.InputError, match=r"newer than format .* Upgrade"):
        homc.load(path)


def test_other_files_are_not_taken_for_fits(tmp_path):
    xr.Dataset({"x": ("t", [1, 2])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("abba")
    (tmp_path / "empty.nc").touch()
    for file in tmp_path.iterdir():
        with pytest.raises(homc.InputError, match="not a saved fit"):
            homc.load(file)
    with pytest.raises(homc.InputError, match="No such file"):
        homc.load(tmp_path / "absent.nc")


def test_a_failed_write_leaves_the_earlier_file(path, monkeypatch):
    fit = homc.load(path)
    path.write_text("earlier")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(homc.InputError, match="No space left"):
        fit.save(path)
    assert path.read_text() == "earlier"
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_write_can_be_garbage_collected(path):
    with pytest.raises(homc.InputError) as error:
        homc.load(path).save(path.parent / "absent" / "fit.nc")
    held = [value for entry in error.traceback for value in entry.locals.values()]
    assert not any(isinstance(value, memoryview) for value in held)


@pytest.mark.parametrize(("name", "cause"), [("absent/fit.nc", "No such file"), ("", "not a file")])
def test_a_bad_target_is_named(path, name, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.load(path).save(path.parent / name)


@pytest.mark.parametrize(
    "label",
    [
        *[
            "雨",
            "1",
            1,
            -(2**70),
            True,
            0.1,
            float("inf"),
            Decimal("1.10"),
            Fraction(1, 3),
            b"\xff",
        ],
        *[("a", (1, 2.5)), frozenset({1, "a"}), dt.date(2024, 1, 31), dt.time(8, 30)],
        *[dt.datetime(2024, 1, 31, 8), pd.Timestamp("2024-01-31", tz="Europe/Paris")],
        *[pd.Timedelta("90min"), pd.Period("2024Q1"), pd.Interval(0, 2.5, "left")],
    ],
    ids=lambda label: type(label).__name__,  # the repr of a set differs between processes
)
def test_labels_keep_their_types(label):
    loaded = from_json(json.loads(json.dumps(to_json(label), allow_nan=False)))
    assert (loaded, type(loaded)) == (label, type(label))


def test_a_label_of_the_users_own_class_is_saved_as_text():
    with pytest.warns(homc.InputWarning, match="Sky are saved, and will load, as str"):
        assert to_json(enum.Enum("Sky", "RAIN").RAIN) == "Sky.RAIN"


def test_times_are_saved(path):
    fit = homc.load(path)
    assert "time" not in fit.surprising_positions()
    sequences = fit._setup.sequences
    times = [f"день {number}" for number in range(len(sequences.codes))]
    fit = with_sequences(fit, times=stamps_of(column_of(times))[: len(times)])
    fit.save(path)
    assert homc.load(path)._setup.sequences.times.tolist() == times
    pd.testing.assert_frame_equal(
        homc.load(path).surprising_positions(), fit.surprising_positions()
    )
