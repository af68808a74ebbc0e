"""Damaged files and odd options for the readers, which must raise nothing but `InputError`."""

import argparse
import gzip
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import homc_jax as homc
from homc_jax.readers.reading import read_like
from tests.readers.files import WRITERS
from tests.readers.samples import MISREAD, READABLE, SONG

WORKSPACE = Path(__file__).parents[1] / "tests/readers/r/objects.RData"
PIECES = [
    *(x.encode() for x in [*',;\t|>"\n\r #%*\\:-./=@+\0\x01\x1a', "\n\n", "NA", "sep=", "é", "晴"]),
    *(x.encode() for x in ["0", "-1", "1e400", "9" * 20, "0.001", "nan", "inf", "2024-02-30"]),
    *(x.encode() for x in ["24:61", "1/2/03", "year", "day", "id", "time", "state", "2015w99"]),
    *(x.encode() for x in ["/3", "(a,2)", "0,5", "null", "Total", "2020-12-31", "!", "&x;"]),
    *(x.encode() for x in ["<event>", "</event>", "<trace/>", '<int key="x" value="1"/>']),
    b"\xff",
]
NAMES = ["id", "time", "state", "x", "t", "b", "e", "d", "year", "1", "2", "3", "", 2]
OPTIONS: dict[str, list[Any]] = {
    **dict.fromkeys(["column", "id", "duration", "weight", "covariate"], NAMES),
    "time": [*NAMES, "1,2", "y,m,d", "year,doy", ["t", "d"], "date,hour"],
    "wide": ["1:2", "2:3", "b:e", ":", "t*", "*", "a:b"],
    "spells": ["1:2", "b:e", ":2", "1:", ":", "from:to"],
    "split": [">", "chars", ",", " ", "-", '"', "\n"],
    "sep": [",", "tab", "::", '"', "none", " ", "é", "\n"],
    "step": [30, 0.1, "1h", "x", 0, 1e-9, "1y", "1q", "3mo", "1w", 1e30],
    "where": ["k=x", "1=1", "state=a,b", {"x": None}, "="],
    "rename": ["a=b", "a=NA", {"a": 1}, "1=2,2=1", {"a": []}],
    "count": ["last", "d", "2"],
    "bins": [{"d": 2}, {"1": [1]}],
    "encoding": ["gbk", "utf-16", "hex", "idna"],
    "states": ["abc", ["a", "NA"]],
    "missing": ["a", [-1]],
    "sheet": [1, "B"],
    "ties": ["keep"],
    **{x: [True] for x in ("collapse", "events", "transitions", "transpose", "end")},
    "outcome": NAMES,
}


def damaged(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        start = rng.randint(0, len(content))
        end = start + rng.choice([0, 0, 1, 3, 30, len(content)])
        other = rng.randint(0, len(content))
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[other : other + 20]])
        if b"\0" in content and rng.random() < 0.8:  # a binary file seldom survives a shift
            new, end = rng.randbytes(1), start + 1
        content = content[:start] + new + content[end:]
    return content


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--binary", action="store_true", help="Also Parquet, Stata and the like.")
    arguments = parser.parse_args()
    rng, end = random.Random(arguments.seed), time.monotonic() + arguments.seconds
    samples = [x[:2] for x in [*MISREAD.values(), *READABLE] if isinstance(x[0], str | bytes)]
    frame = pd.DataFrame({"id": 1, "t": range(len(SONG)), "state": SONG, "d": 2.0})
    forms = WRITERS if arguments.binary else {}
    samples += [(WRITERS[form](frame), {}) for form in forms] * 10
    if arguments.binary:
        samples += [(gzip.decompress(WORKSPACE.read_bytes()), {})] * 30
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", homc.InputWarning)
    count, faults = 0, set()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        while time.monotonic() < end:
            content, options = rng.choice(samples)
            content = damaged(content.encode() if isinstance(content, str) else content, rng)
            added = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 1, 1, 2, 3]))
            options = (options if rng.random() < 0.8 else {}) | {
                x: rng.choice(OPTIONS[x]) for x in added
            }
            path.write_bytes(content)
            count += 1
            try:
                read_like(homc.read(path, **options), path)
            except homc.InputError:
                pass
            except BaseException as error:  # a panic in a workbook's parser is no Exception
                if isinstance(error, KeyboardInterrupt):
                    raise
                frames = traceback.extract_tb(error.__traceback__)
                frame = [x for x in frames if "homc_jax" in x.filename][-1]
                if (place := f"{Path(frame.filename).name}:{frame.lineno}") not in faults:
                    faults.add(place)
                    print(f"{place} {error!r:.150}\n  {content[:200]!r} {options}", flush=True)
    print(f"{count:,} files, and {len(faults)} places that raised another error")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
