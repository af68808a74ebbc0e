"""Reading up to ten million symbols in each format: time and memory, and how they grow."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from homc_jax.readers.objects import as_sequences
from homc_jax.readers.reading import read

SIZES = (100_000, 1_000_000, 10_000_000)
ROW, RUNS = 100, 3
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


def xes_lines(size: int) -> Iterator[str]:
    name = '<string key="concept:name" value="{}"/>'.format
    yield '<?xml version="1.0"?>\n<log>\n'
    for id, row in enumerate(rows(size)):
        yield (
            f"<trace>{name(id)}" + "".join(f"<event>{name(x)}</event>\n" for x in row) + "</trace>"
        )
    yield "</log>"


def long_table(size: int) -> dict[str, np.ndarray]:
    id, time = np.divmod(np.arange(size, dtype=np.int32), ROW)
    return {"id": id, "time": time, "state": np.random.default_rng(0).integers(4, size=size)}


def write_binary(case: str, size: int, path: str) -> None:
    """The states are text in Parquet, categories in Feather and R, and value labels in the rest."""
    import pandas as pd
    import pyreadstat
    import rdata

    frame = pd.DataFrame(long_table(size))
    if case in ("stata", "spss"):
        write = pyreadstat.write_dta if case == "stata" else pyreadstat.write_sav
        write(frame, path, variable_value_labels={"state": dict(enumerate(WORDS))})
        return
    frame["state"] = pd.Categorical.from_codes(frame["state"], WORDS)
    if case == "rds":
        rdata.write_rds(path, frame)
    elif case == "feather":
        frame.to_feather(path)
    else:
        frame.astype({"state": str}).to_parquet(path)


def polars_frame(size: int) -> Any:
    import polars as pl

    table = long_table(size)
    return pl.DataFrame(table | {"state": pl.Series(WORDS).gather(table["state"])})


FILES: dict[str, Callable[[int], Iterator[str]]] = {
    "column": lambda size: ("\n".join(row) + "\n" for row in rows(size)),
    "run": lambda size: map("".join, rows(size, "abcd")),
    "rows": lambda size: (" ".join(row) + "\n" for row in rows(size)),
    "fasta": fasta_lines,
    "long": long_lines,
    "long-shuffled": partial(long_lines, shuffled=True),
    "long-dated": dated_lines,
    "wide": wide_lines,
    "xes": xes_lines,
}
# With the module that reads each, whose import is no part of the time.
BINARY = {
    "parquet": "pyarrow.dataset",
    "feather": "pyarrow.dataset",
    "stata": "pyreadstat",
    "spss": "pyreadstat",
    "rds": "rdata",
}
OBJECTS: dict[str, Callable[[int], Any]] = {
    "list": lambda size: [label for row in rows(size) for label in row],
    "array": lambda size: np.random.default_rng(0).integers(4, size=size),
    "series": series,
    "polars": polars_frame,
}


def read_once(case: str, size: int, path: str) -> dict[str, float]:
    data = OBJECTS[case](size) if case in OBJECTS else None
    for module in ("pandas", BINARY.get(case, "narwhals")) if case in (*BINARY, "polars") else ():
        import_module(module)
    before, start = peak_gigabytes(), time.perf_counter()
    sequences = read(path) if data is None else as_sequences(data)
    seconds = time.perf_counter() - start
    if sum(sequences.counts.values()) != size or len(sequences.states) != 4:
        sys.exit(f"The case {case} was misread: {sequences}")
    return {"seconds": seconds, "gigabytes": peak_gigabytes(), "added": peak_gigabytes() - before}


def peak_gigabytes() -> float:
    """On Linux, `ru_maxrss` begins at the peak of the parent process."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure(case: str, size: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        with path.open("w") as stream:
            stream.writelines(FILES[case](size) if case in FILES else [])
        command = [sys.executable, "-m", "benchmarks.reading", case, "--size", str(size)]
        if case in BINARY:
            subprocess.run([*command, "--write", path], check=True)
        runs = [
            json.loads(subprocess.check_output([*command, "--read", path])) for _ in range(RUNS)
        ]
        return sorted(runs, key=lambda run: run["seconds"])[RUNS // 2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases = [*FILES, *BINARY, *OBJECTS]
    parser.add_argument("cases", nargs="*", default=cases, help=str(cases))
    for name in "--size", "--read", "--write":
        parser.add_argument(name, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        return write_binary(options.cases[0], int(options.size), options.write)
    if options.read:
        return print(json.dumps(read_once(options.cases[0], int(options.size), options.read)))
    from benchmarks.common import measured  # imports JAX, which the measured processes must not

    for case in options.cases:
        runs = [measured("reading", f"{case}-{x}", partial(measure, case, x)) for x in SIZES]
        time_, peak, added = (
            ", ".join(f"{large[x] / max(small[x], 1e-6):.1f}" for small, large in pairwise(runs))
            for x in ("seconds", "gigabytes", "added")
        )
        print(
            f"{case}: {runs[-1]['seconds']:.1f} s and {runs[-1]['gigabytes']:.2f} GB for "
            f"{SIZES[-1]:,} symbols. From size to size, the time grows {time_} times, the peak "
            f"memory {peak} times, and what reading adds to it {added} times.",
            flush=True,
        )


if __name__ == "__main__":
    main()
