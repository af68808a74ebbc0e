"""The manual's code runs as written, its reference is whole, and its links lead somewhere.

`tests/manual.py` has the rules that a page follows.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import homc_jax as homc
from homc_jax.cli.examples import examples
from tests import manual
from tests.manual import PageError

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_CODE = [
    page
    for page in PAGES
    if any(f"```{language}" in page.read_text(encoding="utf-8") for language in manual.CODE)
]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a page in a new folder that holds the examples."""
    folder = tmp_path / "reader"
    folder.mkdir()
    examples(folder / "examples")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MPLBACKEND", "agg")
    plt.switch_backend("agg")

    def run(page):
        if not manual.configures_jax(page):
            return manual.run(page)
        # A page may keep a cache under `~`, which must not be the developer's.
        env = os.environ | manual.first_on("PYTHONPATH", ROOT) | {"HOME": str(tmp_path)}
        command = [sys.executable, "-m", "tests.manual", page]
        done = subprocess.run(command, env=env, stderr=subprocess.PIPE, encoding="utf-8")
        if done.returncode:
            raise PageError(done.stderr)

    yield run
    plt.close("all")


@pytest.mark.heavy
@each(WITH_CODE)
def test_the_code_runs(page, run):
    run(page)


@each(PAGES)
def test_the_code_parses_whether_or_not_it_is_run(page):
    for block in manual.blocks(page):
        manual.check_syntax(block)


def test_the_reference_has_every_public_name_and_the_gallery_every_plot():
    reference, gallery = ((ROOT / "docs" / f"{x}.md").read_text() for x in ("reference", "plots"))
    assert set(re.findall(r"^::: homc_jax\.(\w+)$", reference, re.M)) == set(homc.__all__)
    assert set(re.findall(r"homc\.plots\.(\w+)", gallery)) == set(homc.plots.__all__)


def test_the_manual_stays_short():
    assert len(PAGES) <= 24
    assert sum(len(manual.prose(page).split()) for page in PAGES) <= 21_000


@each(PAGES)
def test_the_links_resolve(page):
    assert manual.broken_links(page) == []


# The checks themselves, on pages that are written to pass or to fail them.


def fenced(language, text, note=None):
    return (f"<!-- {note} -->\n" if note else "") + f"```{language}\n{text}\n```"


def output(text):
    return fenced("text", text, "output")


@pytest.fixture
def write(tmp_path):
    def write(*parts):
        page = tmp_path / "page.md"
        page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
        return page

    return write


def test_blocks_run_in_order_and_share_their_names_and_folder(write, run):
    page = write(
        fenced("sh", "head -1 examples/commute.csv > header"),
        fenced("python", "from pathlib import Path\nheader = Path('header').read_text()"),
        fenced("python", "1 / 0", "not run: it needs a GPU"),
        "- In a list:\n\n  ```python\n  header = header.upper()\n  ```",
        fenced("python", "print(header)"),
        output("DATE,TRAVEL"),
        fenced("sh", "python -c 'import sys; print(sys.prefix)'"),
        output(sys.prefix),
    )
    run(page)


def test_a_python_block_has_no_names_but_the_pages(write, run):
    page = write("# Title", fenced("python", "pass\nhomc.fit"))
    with pytest.raises(NameError) as caught:
        run(page)
    assert (caught.traceback[-1].path, caught.traceback[-1].lineno + 1) == (page, 5)


@pytest.mark.parametrize("text", ["false\ntrue", "false | cat", "make demo && false"])
def test_a_failing_command_fails_the_page(write, run, text):
    with pytest.raises(PageError, match=r"page\.md:1: It exited with 1"):
        run(write(fenced("sh", text)))


def test_commands_that_install_are_left_out():
    lines = [
        "make demo  # a comment",
        "make test \\\n  PYTHON=python3.12",
        "python3 -m venv .venv && . .venv/bin/activate",
        "source .venv/bin/activate; pip install .",
        ".venv/bin/python -m pip install '.[test]'",
    ]
    left = manual.INSTALLING.sub(r"\1", "\n".join([*lines, "makeshift", "echo make demo"]))
    assert left.split() == ["#", "a", "comment", "&&", ";", "makeshift", "echo", "make", "demo"]


def test_a_page_that_configures_jax_has_its_own_process(write, run):
    text = f"import os  # for jax.config\nprint(os.getpid() != {os.getpid()})"
    run(write(fenced("python", text), output("True")))
    with pytest.raises(PageError, match="did not print"):
        run(write(fenced("python", text), output("False")))


@pytest.mark.parametrize(
    ("language", "form", "failure"),
    [("python", "{}", homc.InputWarning), ("sh", 'python -c "{}"', PageError)],
)
def test_only_a_warning_about_input_fails_the_page(write, run, language, form, failure):
    text = form.format("import warnings, homc_jax; warnings.warn('Doubtful.', homc_jax.KIND)")
    run(write(fenced(language, text.replace("KIND", "ConvergenceWarning")), output("Doubtful.")))
    with pytest.raises(failure, match="Doubtful"):
        run(write(fenced(language, text.replace("KIND", "InputWarning"))))


def test_a_warning_that_the_command_catches_fails_the_page(write, run):
    text = "echo rain Rain sun rain sun sun Rain > weather.txt\nhomc inspect weather.txt"
    with pytest.raises(PageError, match="InputWarning"):
        run(write(fenced("sh", text)))


@pytest.mark.parametrize("language", manual.CODE)
def test_output_may_differ_only_in_the_last_decimal_bars_and_spacing(write, run, language):
    form = {"python": "print('{}')", "sh": "echo '{}'"}[language]
    code = fenced(language, form.format("lag 17  0.98 #### likely"))
    run(write(code, output("...\nlag 17 0.99   ##  likely\n...")))
    run(write(code, fenced("text", "lag 17 0.93 likely", "output: within 0.05")))
    with pytest.raises(PageError, match="did not print"):
        run(write(code, fenced("text", "lag 17 0.92 likely", "output: within 0.05")))
    wrong_words = "lag 18 0.98 likely", "lag 1", "lag 17 1 likely", "lag 17 0.98 unlikely"
    for wrong in *wrong_words, "lag 17 1.00 likely", "lag 17 -0.98 likely":
        with pytest.raises(PageError, match="did not print"):
            run(write(code, output(wrong)))


@pytest.mark.parametrize(
    "parts",
    [
        [fenced("bash", "true")],
        [fenced("sh", "true", "not run")],
        [fenced("sh", "if true", "not run: it needs a cluster")],
        [output("1")],
        [fenced("sh", "true"), "Prose.", output("1")],
        [fenced("sh", "true", "not run: it needs a cluster"), output("1")],
        [fenced("sh", "true"), "<!-- output -->", "Prose.", fenced("text", "1")],
        ["```python\npass"],
    ],
)
def test_a_page_that_would_escape_its_checks_is_refused(write, parts):
    with pytest.raises(PageError):
        list(map(manual.check_syntax, manual.blocks(write(*parts))))


def test_a_broken_link_is_found(write):
    page = write(
        "# `homc.fit`, twice",
        "# `homc.fit`, twice",
        fenced("python", "# comment\nrows[0](absent)"),
        "[a](#homcfit-twice) [`b`](page.md#homcfit-twice-1) [c](https://example.org) `d[0](e)`",
        "[f](#comment) [g\nh](absent.md) ![i](absent.png) [j](page.md#absent)",
    )
    assert manual.broken_links(page) == ["#comment", "absent.md", "absent.png", "page.md#absent"]
