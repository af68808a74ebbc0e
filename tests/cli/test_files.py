"""The command loses no file, resumes only its own run, and clears up after one that was killed."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import homc_jax
from homc_jax import files
from homc_jax.cli import runtime
from tests.cli.test_commands import homc

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"state": RNG.choice(list("ab"), 200), "dose": RNG.choice(list("uv"), 200)})
OPTIONS = "--column state --covariate dose --max-order 1 --model hierarchical"


@pytest.fixture
def fit(tmp_path):
    def fit(frame, *options):
        frame.to_csv(tmp_path / "data.csv", index=False)
        return homc("fit", tmp_path / "data.csv", *OPTIONS.split(), *options)

    return fit


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (FRAME.assign(state=[*FRAME["state"][:150], *"ab" * 25]), "other held-out values"),
        (FRAME.replace({"v": "w"}), "other labels of covariates"),
        (FRAME.assign(dose=np.roll(FRAME["dose"], 1)), "other values of covariates"),
    ],
)
def test_a_run_is_resumed_only_with_the_same_data(fit, tmp_path, changed, cause):
    options = "--holdout", 50, "--out", tmp_path / "fit.nc"
    first = fit(FRAME, *options)
    assert fit(FRAME, *options, "--resume").stdout == first.stdout != ""
    result = fit(changed, *options, "--resume")
    assert result.exit_code == 2
    assert cause in result.stderr


def test_out_replaces_only_a_fit_or_an_empty_file(fit, tmp_path):
    (tmp_path / "notes.csv").write_text("a,b\n")
    xr.Dataset({"x": ("t", [1, 2])}).to_netcdf(tmp_path / "rain.nc", engine="h5netcdf")
    for path in tmp_path / "notes.csv", tmp_path / "rain.nc":
        before, result = path.read_bytes(), fit(FRAME, "--out", path)
        assert (result.exit_code, path.read_bytes()) == (2, before)
        assert "is not a saved fit" in result.stderr
    (path := tmp_path / "empty").touch()
    for seed in 0, 1:
        assert fit(FRAME, "--out", path, "--seed", seed).exit_code == 0
        assert homc_jax.load(path).idata.posterior.attrs["seed"] == seed


@pytest.mark.parametrize("name", ["fit[1].nc", "fit[1].nc.checkpoint"])
def test_the_next_save_clears_up_after_a_killed_one(tmp_path, name):
    killed = "import os, sys; from homc_jax.files import write_whole\n"
    killed += "os.fsync = lambda _: os.kill(os.getpid(), 9); write_whole(sys.argv[1], b'x')"
    code = subprocess.run([sys.executable, "-c", killed, tmp_path / name]).returncode
    assert (code, len(list(tmp_path.glob(".*.part")))) == (-signal.SIGKILL, 1)
    files.write_whole(tmp_path / "fit[1].nc", b"y")
    assert os.listdir(tmp_path) == ["fit[1].nc"]


def test_a_save_in_progress_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: files.check_writable(tmp_path / "fit.nc"))
    files.write_whole(tmp_path / "fit.nc", b"y")
    assert (tmp_path / "fit.nc").read_bytes() == b"y"


@pytest.mark.heavy
def test_a_damaged_compilation_cache_is_mended(tmp_path):
    def run():
        command = [sys.executable, "-m", "homc_jax", "fit", tmp_path / "data.csv", *OPTIONS.split()]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    FRAME.to_csv(tmp_path / "data.csv", index=False)
    first, entries = run(), list((tmp_path / "cache").glob("*-cache"))
    for entry in entries:
        os.truncate(entry, 10)
    second = run()
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert min(entry.stat().st_size for entry in entries) > 10


@pytest.mark.parametrize(
    ("jaxlib", "given", "expected"),
    [
        ("0.10.2", "", f"{runtime.FUSION_FLAG}="),
        ("0.10.2", "--other", f"--other {runtime.FUSION_FLAG}="),
        ("0.10.2", f"{runtime.FUSION_FLAG}=dot", f"{runtime.FUSION_FLAG}=dot"),
        ("0.12.1", "", ""),
    ],
)
def test_the_faulty_fusion_of_one_jaxlib_is_turned_off(monkeypatch, jaxlib, given, expected):
    monkeypatch.setattr(runtime, "version", lambda _: jaxlib)
    runtime.configure(environment := {"XLA_FLAGS": given, "JAX_COMPILATION_CACHE_DIR": ""})
    assert environment["XLA_FLAGS"] == expected
