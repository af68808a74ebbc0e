"""The additive model's time beside its reference's, its scaling, and a gradient of its logits."""

import argparse
import json
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer.util import log_density

import homc_jax as homc
from benchmarks.common import measured, reference, run_module
from benchmarks.suite import ORDERS, labelled, parts_of
from tests.panels import by_logits

SWEEPS = 300  # the reference's usual number
TIMED_SWEEPS = 3  # from which those are reckoned, since on many states they would take hours
SIZES = {"states": [(50, 20_000)], "lengths": [(4, 100_000), (4, 1_000_000)]}
PANEL = 200, 200


def _seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def beside_reference(name: str) -> dict[str, float]:
    """The first fit compiles, and the second does not. Neither side predicts."""
    parts, module = parts_of(name), reference("additive_reference")
    data, size = labelled(parts.fitted), parts.num_states
    module.fit([np.arange(50) % 2], 2, 2)
    jax.clear_caches()
    fit = partial(homc.fit, data, parts.order, states=range(size), model="additive")
    found = {"cold": _seconds(fit), "warm": _seconds(fit)}

    start = time.perf_counter()
    codes, terms = module.terms(parts.fitted, size, parts.order, np.ones(parts.size, bool))
    design = module.Design(terms, size)
    expansion = module.mode(design, codes[codes >= 0], codes >= 0)[1:]
    found["mode"] = time.perf_counter() - start
    few, more = (
        _seconds(partial(module.inclusion, design, *expansion, parts.order, count))
        for count in (1, 1 + TIMED_SWEEPS)
    )
    return found | {"whole": found["mode"] + few + (SWEEPS - 1) * (more - few) / TIMED_SWEEPS}


def once(num_states: int, length: int) -> None:
    """Lags 1 and 3 of ten act, in a hundred sequences."""
    rng = np.random.default_rng(0)
    tables = rng.normal(0, 1, (2, num_states, num_states))
    codes = by_logits(
        lambda x: tables[0, x[:, -1]] + tables[1, x[:, -3]], (100, length // 100), rng
    )
    start = time.perf_counter()
    fit = homc.fit(codes, 10, model="additive")
    seconds, lags = time.perf_counter() - start, fit.lag_inclusion()
    str(fit)
    found = {"lags": lags.index[lags > 0.5].tolist(), "converged": fit.diagnostics.converged}
    print(json.dumps({"fit": round(seconds, 1), **found}))


def gradient_ratio(num_states: int, order: int = 10) -> float:
    """Against a table for each lag, indexed by the codes."""
    codes = np.random.default_rng(0).integers(num_states, size=PANEL)

    def by_hand() -> Any:
        shape = order, num_states, num_states
        tables = numpyro.sample("tables", dist.Normal().expand(shape).to_event())
        padded = np.pad(codes, [(0, 0), (order, 0)])
        return sum(tables[lag][padded[:, lag : lag + PANEL[1]]] for lag in range(order))

    def timer(logits: Callable[[], Any]) -> Callable[[], Any]:
        def model() -> None:
            numpyro.sample("y", dist.Categorical(logits=logits()).to_event(2), obs=codes)

        sites = numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace()
        values = {name: site["value"] for name, site in sites.items() if name != "y"}
        gradient = jax.jit(jax.grad(lambda x: log_density(model, (), {}, x)[0]))
        return lambda: jax.block_until_ready(gradient(values))

    both = timer(partial(homc.transition_logits, "t", codes, num_states, order)), timer(by_hand)
    own, other = np.min([[timeit.timeit(x, number=5) for x in both] for _ in range(8)], axis=0)
    return own / other


def main() -> None:
    cases = [*ORDERS, *SIZES, "gradient"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=cases, help=str(cases))
    parser.add_argument("--once", nargs=2, type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    if options.once:
        return once(*options.once)
    for name in options.cases:
        if name == "gradient":
            print("gradient", {size: round(float(gradient_ratio(size)), 2) for size in (2, 5, 20)})
        elif name in SIZES:
            for size in SIZES[name]:
                measure = partial(run_module, "benchmarks.additive_speed", "--once", *size)
                print(size, measured("additive_speed", str(size), measure), flush=True)
        else:
            x = measured("additive_speed", name, partial(beside_reference, name))
            print(
                f"{name:<18} {x['cold']:.1f} s, or {x['warm']:.1f} s once compiled. The reference "
                f"takes {x['mode'] / x['warm']:.2f} times that for its mode, and "
                f"{x['whole'] / x['warm']:.1f} times with its sweeps.",
                flush=True,
            )


if __name__ == "__main__":
    main()
