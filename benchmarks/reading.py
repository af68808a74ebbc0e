"""Reading one million and ten million symbols in each format: time, its ratio, and peak memory."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import read

SIZES = (1_000_000, 10_000_000)
ROW = 100
WORDS = ("sun", "rain", "snow", "fog")


def rows(size: int, labels: tuple[str, ...] | str = WORDS) -> Iterator[list[str]]:
    rng, names = np.random.default_rng(0), np.array(list(labels), object)
    return (rng.choice(names, ROW).tolist() for _ in range(size // ROW))


def long_lines(size: int, shuffled: bool = False) -> Iterator[str]:
    yield "id,time,state\n"
    # A stride that shares no factor with the size visits every row once.
    stride = 7_368_787 if shuffled else 1
    for number, row in enumerate(rows(size)):
        places = (divmod((number * ROW + at) * stride % size, ROW) for at in range(ROW))
        yield "".join(f"p{id},{at},{x}\n" for (id, at), x in zip(places, row, strict=True))


def dated_lines(size: int) -> Iterator[str]:
    yield "time,state\n"
    for number, row in enumerate(rows(size)):
        times = (np.datetime64("2000-01-01T00:00") + number * ROW + np.arange(ROW)).astype(str)
        yield "".join(f"{at},{x}\n" for at, x in zip(times.tolist(), row, strict=True))


def wide_lines(size: int) -> Iterator[str]:
    yield ",".join(["id", *(f"t{at}" for at in range(ROW))]) + "\n"
    yield from (f"p{id},{','.join(row)}\n" for id, row in enumerate(rows(size)))


def fasta_lines(size: int) -> Iterator[str]:
    yield ">genome\n"
    yield from ("".join(row) + "\n" for row in rows(size, "ACGT"))


def series(size: int) -> Any:
    import pandas as pd  # which would add to the memory of the other cases

    return pd.Series(OBJECTS["list"](size))


FILES: dict[str, Callable[[int], Iterator[str]]] = {
    "column": lambda size: ("\n".join(row) + "\n" for row in rows(size)),
    "run": lambda size: map("".join, rows(size, "abcd")),
    "rows": lambda size: (" ".join(row) + "\n" for row in rows(size)),
    "fasta": fasta_lines,
    "long": long_lines,
    "long-shuffled": partial(long_lines, shuffled=True),
    "long-dated": dated_lines,
    "wide": wide_lines,
}
OBJECTS: dict[str, Callable[[int], Any]] = {
    "list": lambda size: [label for row in rows(size) for label in row],
    "array": lambda size: np.random.default_rng(0).integers(4, size=size),
    "series": series,
}


def read_once(case: str, size: int, path: str) -> dict[str, float]:
    data = OBJECTS[case](size) if case in OBJECTS else None
    start = time.perf_counter()
    sequences = read(path) if data is None else as_sequences(data)
    seconds = time.perf_counter() - start
    if sum(sequences.counts.values()) != size or len(sequences.states) != 4:
        sys.exit(f"The case {case} was misread: {sequences}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "gigabytes": peak * (1 if sys.platform == "darwin" else 1024) / 1e9}


def measure(case: str, size: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        with path.open("w") as stream:
            stream.writelines(FILES[case](size) if case in FILES else [])
        command = [sys.executable, "-m", "benchmarks.reading", "--once", case, str(size), str(path)]
        return json.loads(subprocess.check_output(command))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases = [*FILES, *OBJECTS]
    parser.add_argument("cases", nargs="*", default=cases, help=str(cases))
    parser.add_argument("--once", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.once:
        case, size, path = options.once
        print(json.dumps(read_once(case, int(size), path)))
        return
    from benchmarks.common import measured  # imports JAX, which the measured processes must not

    for case in options.cases:
        small, large = (
            measured("reading", f"{case}-{size}", partial(measure, case, size)) for size in SIZES
        )
        print(
            f"{case}: {large['seconds']:.1f} s and {large['gigabytes']:.2f} GB for {SIZES[1]:,} "
            f"symbols, {large['seconds'] / small['seconds']:.1f} times the time for {SIZES[0]:,}",
            flush=True,
        )


if __name__ == "__main__":
    main()
