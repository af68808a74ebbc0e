"""Chains over several devices, and a sweep that an accelerator can take."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

import homc_jax as homc
from homc_jax.cli import runtime
from homc_jax.data.setup import set_up
from homc_jax.models.devices import check_devices
from homc_jax.models.mixing import effective_size_of_mean
from homc_jax.models.tensor.posterior import prior_arrays
from homc_jax.models.tensor.run import budget, chains, placement
from homc_jax.readers.objects import as_sequences
from tests.models.tensor.test_loops import count_open_loops
from tests.oracles import noisy_xor

WEAK = noisy_xor(500, seed=1, noise=0.42)


@pytest.mark.heavy
def test_sharded_chains_give_the_posterior_of_unsharded_ones():
    """The seeds differ, so that the runs are independent and their errors add."""
    one, two = homc.fit(WEAK, 6, seed=1, devices=jax.devices()[:1]), homc.fit(WEAK, 6, seed=2)
    assert ((one.lag_inclusion() > 0.1) & (one.lag_inclusion() < 0.9)).any()
    for name in "lag_included", "log_likelihood_total", "num_kernels":
        draws = [np.atleast_3d(fit.idata.posterior[name].values).T for fit in (one, two)]
        for first, second in zip(*draws, strict=True):
            error = np.sqrt(sum(x.var() / effective_size_of_mean(x.T) for x in (first, second)))
            assert abs(first.mean() - second.mean()) <= 4.5 * error, name


@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
@pytest.mark.heavy
def test_a_chain_does_not_depend_on_the_others():
    three, four = (homc.fit(WEAK, 6, num_chains=n, num_warmup=9, num_samples=20) for n in (3, 4))
    totals = [fit.idata.posterior["log_likelihood_total"].values for fit in (three, four)]
    np.testing.assert_array_equal(totals[0], totals[1][:3])
    assert len(set(totals[1][:, -1])) == 4


@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
@pytest.mark.heavy
def test_threads_on_one_device_make_the_draws_of_two_devices(monkeypatch):
    monkeypatch.setattr(budget, "count_cores", lambda: 2)
    options = {"num_chains": 3, "num_warmup": 9, "num_samples": 20}
    sharded = homc.fit(WEAK, 6, **options)
    with jax.default_device(jax.devices()[0]):
        threaded = homc.fit(WEAK, 6, **options)
    totals = [fit.idata.posterior["log_likelihood_total"].values for fit in (sharded, threaded)]
    np.testing.assert_allclose(*totals, rtol=1e-5)
    assert len(placement.Placement(3, jax.devices()[:1], 2).spread(np.arange(3))) == 2


@pytest.mark.parametrize(
    ("num_chains", "owners", "chosen", "each"),
    [
        (4, [0, 0], [0, 1], 2),
        (4, [0, 0, 0], [0, 1], 2),
        (7, [0, 0, 0, 0], [0, 1, 2, 3], 2),
        (4, [0, 0, 0, 0, 1, 1, 1, 1], [0, 1, 4, 5], 1),
        (1, [0, 0, 1, 1], [0, 2], 1),
    ],
)
def test_devices_are_chosen_from_every_process(num_chains, owners, chosen, each, monkeypatch):
    monkeypatch.setattr(placement, "Mesh", lambda devices, names: [d.id for d in devices])
    devices = [SimpleNamespace(id=n, process_index=owner) for n, owner in enumerate(owners)]
    found = placement.Placement(num_chains, devices)
    assert (found.mesh, found.batch_size) == (chosen, each)


def test_the_default_device_is_heeded_and_a_wrong_one_named():
    assert check_devices(None) == tuple(jax.devices())
    with jax.default_device(jax.devices()[1]):
        assert check_devices(None) == (jax.devices()[1],)
    for wrong in [], "gpu", 2:
        with pytest.raises(homc.InputError, match="must be JAX devices"):
            homc.fit(WEAK, devices=wrong)


@pytest.mark.parametrize("length", [700, 9000], ids=["short table", "long table"])
@pytest.mark.heavy
def test_blocks_of_512_chains_export_for_accelerators(length):
    """Export refuses a host callback, and any operation that a platform lacks."""
    setup = set_up(as_sequences(np.random.default_rng(0).integers(4, size=length)), (*range(1, 9),))
    prior = prior_arrays(homc.Prior(), setup)
    mesh, keys = placement.Placement(512, jax.devices()).mesh, np.zeros((512, 4), np.uint32)
    start = jax.jit(chains._start, static_argnums=(2, 3))
    block = jax.jit(chains._run_block, static_argnums=(2, 3))
    for platform in "cuda", "tpu":
        program = chains._Program(mesh, platform, "mixing", 4)
        first = keys, (setup.data, prior), program, 256
        position = chains.Position(start.eval_shape(*first), np.zeros(512, int), keys)
        later = position, (setup.data, prior, 10, 1), program, 10
        # The one loop that the host steers is the block's own, over its sweeps.
        for function, given, open_loops in (start, first, 0), (block, later, 1):
            program_text = jax.export.export(function, platforms=[platform])(*given).mlir_module()
            assert count_open_loops(program_text) == open_loops
            for transfer in "callback", "infeed", "outfeed", "all_reduce", "all_gather":
                assert transfer not in program_text
            assert jax.config.jax_enable_x64 or "f64" not in program_text


def test_the_command_takes_a_cache_unless_told_otherwise(tmp_path):
    environment = {"XDG_CACHE_HOME": str(tmp_path)}
    runtime.configure(environment)
    assert environment["JAX_COMPILATION_CACHE_DIR"] == str(tmp_path / "homc-jax")

    chosen = {"JAX_COMPILATION_CACHE_DIR": ""}
    runtime.configure(environment := dict(chosen))
    assert environment.items() >= chosen.items()

    (tmp_path / "file").touch()
    runtime.configure(environment := {"XDG_CACHE_HOME": str(tmp_path / "file")})
    assert "JAX_COMPILATION_CACHE_DIR" not in environment
