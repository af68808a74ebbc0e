"""The files in `../shared/inputs`, which were once misread or refused."""

import json
import re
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
    # A state that ends every journey is read rightly, and the warning of it is about the fit.
    return [*counts, len(found["states"])], re.sub(
        r".*only ever comes? last.*\n", "", result.stderr
    )


@pytest.mark.parametrize("folder", ["inputs", "inputs/more"])
def test_each_case_is_read_rightly_or_names_the_option_that_does_so(folder):
    listing, faults = shared_file(f"{folder}/cases.json"), []
    for case in json.loads(listing.read_text()):
        path, settled = listing.with_name(case["file"]), case["settled"]
        right = [case[f"num_{name}"] for name in ("sequences", "values", "missing", "states")]
        if settled is not None and (found := inspected(path, settled)) != (right, ""):
            faults.append((case["file"], settled, right, found))
        counts, message = inspected(path, case["typed"])
        if counts == right or "differ only in case" in message:
            continue
        cure = suggested(message)
        if cure is None or (found := inspected(path, f"{case['typed']} {cure}")) != (right, ""):
            faults.append((case["file"], right, counts, message, cure and found))
    assert not faults, "\n".join(map(str, faults))
