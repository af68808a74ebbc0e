"""Reference posteriors and real data, which live in a folder `shared` beside the checkout."""

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the project")
    return SHARED / name


def reference(name):
    return json.loads(shared_file(f"reference/{name}.json").read_text())
