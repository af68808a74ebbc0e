"""`homc examples` writes the manual's data, and replaces nothing."""

from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.cli import app


def run(folder):
    return CliRunner().invoke(app, ["examples", str(folder)])


def test_it_writes_data_that_can_be_read_and_may_be_run_again(tmp_path):
    assert [run(tmp_path / "new").exit_code for _ in range(2)] == [0, 0]
    assert len(homc.read(tmp_path / "new" / "commute.csv").codes) == 900


def test_a_file_of_the_users_is_kept(tmp_path):
    (own := tmp_path / "mice.csv").write_text("mine")
    assert "is not the example" in run(tmp_path).stderr
    assert "Cannot write to" in run(own).stderr
    assert (list(tmp_path.iterdir()), own.read_text()) == ([own], "mine")
