"""A fit from Python keeps its compiled code, and leaves JAX's settings as it found them."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import warnings, jax, homc_jax as homc
events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name.rpartition("/")[2]))
before = dict(jax.config.values), warnings.showwarning
homc.fit("aabb" * 100, max_order=2, model="hierarchical")
assert before == (jax.config.values, warnings.showwarning)
counts = events.count("cache_hits"), events.count("cache_misses")
jax.jit(lambda x: x * 3)(1)
assert counts == (events.count("cache_hits"), events.count("cache_misses"))
print(*counts)
"""


def hits_and_misses(folder, **settings):
    environment = {name: x for name, x in os.environ.items() if not name.startswith("JAX_")}
    environment |= {"XDG_CACHE_HOME": str(folder), **settings}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return tuple(map(int, done.stdout.split()))


@pytest.mark.heavy
def test_a_second_process_compiles_nothing_and_a_damaged_entry_is_replaced(tmp_path):
    hits, misses = hits_and_misses(tmp_path)
    assert hits == 0 < misses
    assert hits_and_misses(tmp_path) == (misses, 0)
    for entry in (tmp_path / "homc-jax").iterdir():
        entry.write_bytes(b"cut short")
    assert hits_and_misses(tmp_path)[0] == 0
    hits_and_misses(tmp_path)
    assert hits_and_misses(tmp_path) == (misses, 0)


def test_an_empty_setting_turns_the_cache_off(tmp_path):
    assert hits_and_misses(tmp_path, JAX_COMPILATION_CACHE_DIR="") == (0, 0)
    assert not list(tmp_path.iterdir())
