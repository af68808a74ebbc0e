"""Reads the pages of the manual, and runs their code as a reader would.

`python -m tests.manual PAGE` runs one page in the current folder.

- The `python` blocks of a page share one namespace. Each `sh` block has a shell of its own, and
  its commands that install or call make are left out.
- `<!-- output -->` introduces a `text` block of lines that the code before it must print. A
  decimal may be off by one in its last place, or by 0.05 after `<!-- output: within 0.05 -->`.
- `<!-- not run: reason -->` introduces code that one machine without a GPU cannot run.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from urllib.parse import unquote

import homc_jax as homc

CODE = ("python", "sh")
OTHER_LANGUAGES = ("", "text", "csv", "json", "toml", "math", "bibtex", "mermaid")

FENCE = re.compile(
    r"(?:^[ ]*<!--[ ]*(?P<note>(?:output|not run)\b[^\n]*?)[ ]*-->\s*\n)?"
    r"^[ ]*(?P<ticks>`{3,})(?P<language>[^`\n]*)\n(?P<text>.*?)^[ ]*(?P=ticks)[ ]*$",
    re.MULTILINE | re.DOTALL,
)
DECIMAL = re.compile(r"(\d+\.\d+(?:e[-+]?\d+)?)")
INSTALLING = re.compile(
    r"(^|&&|;)[ ]*"
    r"(?:make|\S*pip3? install|\S*python[\d.]* -m (?:venv|pip install)|(?:source|\.) \S*/activate)"
    r"(?![^\s;&])(?:\\\n|[^&;#\n])*",
    re.MULTILINE,
)
# The command shows every warning in the same words, so its processes note the class themselves.
SITECUSTOMIZE = """\
import pathlib
import homc_jax

def note(self, *message):
    pathlib.Path(__file__).with_name("warned").write_text(str(*message), encoding="utf-8")

homc_jax.InputWarning.__init__ = note
"""


class PageError(Exception):
    """A page is malformed, or its code does not do what it shows."""


@dataclass
class Block:
    page: Path
    line: int  # of the opening fence
    language: str
    text: str
    runs: bool
    output: str = ""
    tolerance: float = 0.0

    def error(self, message):
        return PageError(f"{self.page.name}:{self.line}: {message}")

    def compiled(self):
        """Python code whose tracebacks give the lines of the page."""
        return compile("\n" * self.line + self.text, str(self.page), "exec")


def blocks(page):
    """The fenced blocks of a page, each with the output that is shown for it."""
    source = page.read_text(encoding="utf-8")
    found, end = [], 0
    for match in FENCE.finditer(source):
        note, language = match["note"] or "", match["language"].strip()
        line = source.count("\n", 0, match.start("ticks")) + 1
        runs = language in CODE and not note
        block = Block(page, line, language, textwrap.dedent(match["text"]), runs)
        follows_code = found and found[-1].runs and not source[end : match.start()].strip()
        end = match.end()
        if language not in CODE + OTHER_LANGUAGES:
            raise block.error(f"A {language} block is never run. Write python or sh.")
        if shown := re.fullmatch(r"output(?:: within (\d+\.\d+))?", note):
            if language != "text" or not follows_code or found[-1].output:
                raise block.error("Output must be a text block, directly after code that runs.")
            found[-1].output, found[-1].tolerance = block.text, float(shown[1] or 0)
        elif note and not re.fullmatch(r"not run: \S.*", note):
            raise block.error("Write <!-- output --> or <!-- not run: reason -->.")
        else:
            found.append(block)
    if stray := re.search(r"<!-- *(output|not run).*|^ *```.*", prose(page), re.MULTILINE):
        raise PageError(f"{page.name}: {stray[0]} belongs to no block.")
    return found


def prose(page):
    """A page without its fenced blocks and inline mentions of comments."""
    return re.sub(r"`<!--[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))


def check_syntax(block):
    if block.language == "python":
        block.compiled()
    elif block.language == "sh":
        done = subprocess.run(["bash", "-n"], input=block.text, capture_output=True, text=True)
        if done.returncode:
            raise block.error(done.stderr)


def configures_jax(page):
    """Whether a page changes settings that last as long as its process."""
    settings = r"jax\.config|os\.environ|numpyro\.(set_|enable_)"
    python = (block for block in blocks(page) if block.runs and block.language == "python")
    return any(re.search(settings, block.text) for block in python)


def run(page):
    """Run a page's code in the current folder, and compare what it prints with what is shown."""
    namespace = {"__name__": "__main__"}
    with warnings.catch_warnings():
        warnings.simplefilter("always", homc.ConvergenceWarning)  # a short run may rightly give one
        warnings.simplefilter("error", homc.InputWarning)
        warnings.showwarning = _show_warning
        for block in blocks(page):
            if not block.runs:
                continue
            printed = io.StringIO()
            try:
                with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                    if block.language == "python":
                        exec(block.compiled(), namespace)
                    else:
                        _run_shell(block)
            finally:
                print(f"--- {page.name}:{block.line}\n{printed.getvalue()}", flush=True)
            if absent := absent_lines(block.output, printed.getvalue(), block.tolerance):
                raise block.error("It did not print:\n" + "\n".join(absent))


def _show_warning(message, category, *place):
    print(f"{category.__name__}: {message}", file=sys.stderr)


def _run_shell(block):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sitecustomize.py").write_text(SITECUSTOMIZE)
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", INSTALLING.sub(r"\1 : ", block.text)],
            env=os.environ
            | first_on("PATH", Path(sys.executable).parent)
            | first_on("PYTHONPATH", folder),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        print(done.stdout, end="")
        if done.returncode:
            raise block.error(f"It exited with {done.returncode}:\n{done.stdout}")
        if (warned := Path(folder, "warned")).exists():
            raise block.error(f"InputWarning: {warned.read_text(encoding='utf-8')}")


def first_on(variable, folder):
    """The environment variable, with a folder in front of those that it lists."""
    return {variable: os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))}


def absent_lines(shown, printed, tolerance):
    """The lines shown that were not printed. Bars of # and spacing may differ."""

    def spaced(text):
        return re.sub(r"[#\s]+", " ", f" {text} ")

    def is_near(figure, found):
        last_place = 10.0 ** Decimal(figure).as_tuple().exponent
        return abs(float(figure) - float(found)) <= max(tolerance, last_place) + 1e-9

    def is_printed(line):
        parts = DECIMAL.split(spaced(line))
        pattern = DECIMAL.pattern.join(map(re.escape, parts[::2]))
        matches = re.finditer(f"(?={pattern})", spaced(printed))
        return any(all(map(is_near, parts[1::2], match.groups())) for match in matches)

    lines = (line for line in shown.splitlines() if line.strip() not in ("", "..."))
    return [line for line in lines if not is_printed(line)]


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    seen, names = Counter(), set()
    for heading in re.findall(r"^#{1,6} +(.*?) *$", prose(page), re.MULTILINE):
        heading = re.sub(r"\]\([^)]*\)", "", heading)
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        names.add(f"{name}-{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return names


def broken_links(page):
    """The relative links and images of a page that lead to no file, or to no heading."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    starts = r"""\]\(|^\[[^]^]+\]: +|\b(?:src|href)=["']"""
    broken = []
    for link in re.findall(rf"""(?:{starts})([^\s)"']+)""", text, re.MULTILINE):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            broken.append(link)
    return broken


if __name__ == "__main__":
    run(Path(sys.argv[1]))
