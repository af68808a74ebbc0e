"""Chains across two hosts, and data sets across two workers. All traffic stays on loopback."""

import multiprocessing
import os
import socket
import subprocess
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import homc_jax as homc
from tests.api.host import DATA, OPTIONS
from tests.oracles import assert_same_draws

pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")]
DATASETS = {"first": DATA, "bad": "a" * 30, "last": DATA[::-1]}


@pytest.fixture(scope="module")
def expected():
    return {name: homc.fit(DATASETS[name], **OPTIONS) for name in ("first", "last")}


def test_two_hosts_make_the_draws_of_one(expected, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {k: v for k, v in os.environ.items() if "_proxy" not in k.lower()}
    command = [sys.executable, "-m", "tests.api.host", str(port)]
    hosts = [subprocess.Popen([*command, number, tmp_path], env=environment) for number in "01"]
    try:
        assert [host.wait(timeout=600) for host in hosts] == [0, 0]
    finally:
        for host in hosts:
            host.kill()
    for number in "01":
        assert_same_draws(homc.load(tmp_path / f"{number}.nc"), expected["first"])


def check(executor, expected):
    with pytest.warns(UserWarning, match="Data set") as caught:
        fits = homc.fit_many(DATASETS, **OPTIONS, executor=executor)
    assert list(fits) == list(DATASETS)
    assert isinstance(fits["bad"], homc.InputError)
    for name, fit in expected.items():
        assert_same_draws(fits[name], fit)
    told = [(w.category, str(w.message).split(":")[0]) for w in caught if "Data set" in str(w)]
    assert told == [
        (homc.ConvergenceWarning, "Data set 'first'"),
        (homc.InputWarning, "Data set 'bad'"),
        (homc.ConvergenceWarning, "Data set 'last'"),
    ]


def test_many_in_turn_and_in_threads(expected):
    check(None, expected)
    with ThreadPoolExecutor(2) as pool:
        check(pool, expected)


def test_many_in_two_processes(expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check(pool, expected)


def test_many_through_dask(expected):
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        check(client.get_executor(), expected)


def test_a_pool_that_breaks_keeps_what_was_done(expected):
    class Breaking(Executor):
        pool = ThreadPoolExecutor(1)

        def submit(self, *arguments):
            future = self.pool.submit(*arguments)
            self.pool.shutdown()
            return future

    with pytest.warns(homc.InputWarning, match="Data set 1: It was not fitted. RuntimeError"):
        done, lost = homc.fit_many([DATA, DATA], **OPTIONS, executor=Breaking())
    assert_same_draws(done, expected["first"])
    assert isinstance(lost, RuntimeError)


def test_a_warning_made_an_error_carries_the_fits(expected):
    with pytest.raises(homc.InputWarning) as stop:
        homc.fit_many(DATASETS, **OPTIONS)
    assert_same_draws(stop.value.fits["last"], expected["last"])


def test_a_pool_that_would_hang_is_refused(expected):
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    with pool, pytest.raises(homc.InputError, match="spawn"):
        homc.fit_many([DATA], executor=pool)


@pytest.mark.parametrize(
    ("datasets", "options", "cause"),
    [
        (DATA, {}, "list or a dict"),
        ([DATA], {"chains": 2}, "no option chains"),
        ([DATA], {"num_chains": 0}, "at least 1"),
        ([DATA], {"prior": "flat"}, "prior must be"),
        ([DATA], {"incomplete": "keep"}, "incomplete must be"),
        ([DATA], {"executor": ThreadPoolExecutor}, "executor must be"),
    ],
)
def test_a_call_that_is_wrong_for_all_fails_at_once(datasets, options, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.fit_many(datasets, **options)
