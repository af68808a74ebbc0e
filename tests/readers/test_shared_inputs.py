"""The files in `../shared/inputs`, which were once misread or refused."""

import json
import shlex

import pytest
from typer.testing import CliRunner

from homc_jax.cli import app
from tests.readers.files import suggested
from tests.shared import shared_file

pytestmark = pytest.mark.filterwarnings("always::homc_jax.InputWarning")


def inspected(path, options):
    """The counts, or None after a refusal; and the messages."""
    result = CliRunner().invoke(app, ["inspect", str(path), "--json", *shlex.split(options)])
    assert result.exit_code in (0, 2), result.exception
    if result.exit_code:
        return None, result.stderr
    found = json.loads(result.stdout)
    counts = [found[f"num_{name}"] for name in ("sequences", "values", "missing")]
    return [*counts, len(found["states"])], result.stderr


def test_each_case_is_read_rightly_or_names_the_option_that_does_so():
    listing, faults = shared_file("inputs/cases.json"), []
    for case in json.loads(listing.read_text()):
        path = listing.with_name(case["file"])
        right = [case[f"num_{name}"] for name in ("sequences", "values", "missing", "states")]
        if case["settled"] is not None and (found := inspected(path, case["settled"])) != (
            right,
            "",
        ):
            faults.append((case["file"], case["settled"], right, found))
        counts, message = inspected(path, case["typed"])
        if counts == right or "differ only in case" in message:
            continue
        cure = suggested(message)
        if cure is None or (found := inspected(path, f"{case['typed']} {cure}"))[0] != right:
            faults.append((case["file"], right, counts, message, cure and found))
    assert not faults, "\n".join(map(str, faults))
