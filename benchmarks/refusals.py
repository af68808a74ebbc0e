"""How soon data that is too large is refused, and in how much memory, under a cap of 4 GB."""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl

CAP = 4 * 2**30


def letters(size: int) -> np.ndarray:
    return np.random.default_rng(0).choice(np.frombuffer(b"ACGT", np.uint8), size)


def fasta(path: Path, millions: int, packed: bool = False) -> None:
    million = b"".join(line.tobytes() + b"\n" for line in letters(10**6).reshape(-1, 80))
    pack = gzip.compress if packed else bytes
    path.write_bytes(pack(b">genome\n") + pack(million) * millions)


def stray_cell(path: Path) -> None:
    book = openpyxl.Workbook()
    for label in "abba":
        book.active.append([label])
    book.active["Z1048576"] = "x"
    book.save(path)


CASES: dict[str, tuple[Callable[[Path], object], str]] = {
    "900 million bases, gzipped": (lambda path: fasta(path, 900, True), "inspect"),
    "150 million bases": (lambda path: fasta(path, 150), "inspect"),
    "150 million labels in rows": (
        lambda x: x.write_bytes((b"a b " * 50 + b"\n") * 1_500_000),
        "inspect",
    ),
    "30 million bases, tensor": (lambda path: fasta(path, 30), "fit"),
    "30 million bases, hierarchical": (lambda path: fasta(path, 30), "fit --model hierarchical"),
    "30 million lines, tensor": (lambda path: path.write_bytes(b"a\nb\nb\n" * 10**7), "fit"),
    "a stray cell in a workbook": (stray_cell, "inspect"),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, command) in CASES.items():
            write(path := Path(folder, "data"))
            start = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, "-m", "homc_jax", *command.split(), path],
                stderr=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
            )
            message = process.stderr.read()
            peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e9
            print(f"{name}: {time.perf_counter() - start:.1f} s, {peak:.2f} GB\n  {message[-200:]}")


if __name__ == "__main__":
    main()
