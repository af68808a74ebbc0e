"""Damaged files and odd options for the readers, which must raise nothing but `InputError`."""

import argparse
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

import homc_jax as homc
from homc_jax.readers.reading import read_like
from tests.readers.samples import MISREAD, READABLE

PIECES = [
    *(x.encode() for x in [*',;\t|>"\n\r #%*\\:-./=@+\0\x01\x1a', "\n\n", "NA", "sep=", "é", "晴"]),
    *(x.encode() for x in ["0", "-1", "1e400", "9" * 20, "0.001", "nan", "inf", "2024-02-30"]),
    *(x.encode() for x in ["24:61", "1/2/03", "year", "day", "id", "time", "state", "2015w99"]),
    b"\xff",
]
NAMES = ["id", "time", "state", "x", "t", "b", "e", "d", "year", "1", "2", "3", "", 2]
OPTIONS: dict[str, list[Any]] = {
    **dict.fromkeys(["column", "id", "duration", "weight", "covariate"], NAMES),
    "time": [*NAMES, "1,2", "y,m,d", "year,doy", ["t", "d"], "date,hour"],
    "wide": ["1:2", "2:3", "b:e", ":"],
    "spells": ["1:2", "b:e", ":2", "1:", ":", "from:to"],
    "split": [">", "chars", ",", " ", "-", '"', "\n"],
    "sep": [",", "tab", "::", '"', "none", " ", "é", "\n"],
    "step": [30, 0.1, "1h", "x", 0, 1e-9],
    "where": ["k=x", "1=1", "state=a,b", {"x": None}, "="],
    "rename": ["a=b", "a=NA", {"a": 1}, "1=2,2=1", {"a": []}],
    "count": ["last", "d", "2"],
    "bins": [{"d": 2}, {"1": [1]}],
    "encoding": ["gbk", "utf-16", "hex", "idna"],
    "states": ["abc", ["a", "NA"]],
    "missing": ["a", [-1]],
    "sheet": [1, "B"],
    "ties": ["keep"],
    "collapse": [True],
}


def damaged(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        start = rng.randint(0, len(content))
        end = start + rng.choice([0, 0, 1, 3, 30, len(content)])
        other = rng.randint(0, len(content))
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[other : other + 20]])
        content = content[:start] + new + content[end:]
    return content


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, end = random.Random(arguments.seed), time.monotonic() + arguments.seconds
    samples = [x[:2] for x in [*MISREAD.values(), *READABLE] if isinstance(x[0], str | bytes)]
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
