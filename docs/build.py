"""Build `site/` with Zensical, from pages that are written to be read in the repository too."""

import ast
import base64
import contextlib
import html
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from latex2mathml.converter import convert
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor

ROOT = Path(__file__).resolve().parents[1]
STAGE, SITE = ROOT / "build" / "manual", ROOT / "site"
# The files outside `docs/` that the site has, by their names there.
FROM_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CITATION.cff": "CITATION.cff.txt",
    "LICENSE": "LICENSE.txt",
} | {f"examples/{x.name}": f"examples/{x.name}.txt" for x in ROOT.glob("examples/*.py")}
PLAIN_HELP = {"TYPER_USE_RICH": "0", "JAX_COMPILATION_CACHE_DIR": ""}


def staged(page: Path) -> str:
    """With its links moved, and its pictures or the command's help added."""
    folder, markdown = page.parent, page.read_text(encoding="utf-8")

    def moved(link: re.Match[str]) -> str:
        source = (folder / link[1]).resolve().relative_to(ROOT).as_posix()
        return "](" + FROM_ROOT.get(source, source.removeprefix("docs/").replace(".ipynb", ".md"))

    markdown = re.sub(r"\]\(([\w./-]+)(?=[#)])", moved, markdown)
    if "<!-- pictures -->" in markdown:
        return with_pictures(re.sub(r"<!-- pictures -->\n.*\n", "", markdown))
    return re.sub("<!-- the command's help -->", lambda _: command_help(), markdown)


def with_mathml(content: str) -> str:
    """Formulas become MathML, which a browser sets without a script."""

    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        return convert(html.unescape(formula[2]), display=display)

    pattern = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(pattern, typeset, content, flags=re.S)


def with_pictures(markdown: str) -> str:
    """Run the page's code, and put each figure below the statement that drew it."""
    plt.switch_backend("agg")
    names: dict[str, Any] = {}

    def illustrated(block: re.Match[str]) -> str:
        parts = []
        for statement in ast.parse(block[1]).body:
            exec(code := ast.get_source_segment(block[1], statement), names)
            if plt.get_fignums():
                plt.savefig(picture := io.BytesIO(), dpi=200)
                plt.close("all")
                source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
                image = f'<img width="420" alt="{html.escape(code)}" src="{source}">'
                parts.append(f"```python\n{code}\n```\n\n{image}\n")
        return "\n".join(parts) or block[0]

    with contextlib.chdir(ROOT):
        return re.sub(r"```python\n(.*?)```", illustrated, markdown, flags=re.S)


def command_help() -> str:
    def help_of(*words: str) -> str:
        command = [sys.executable, "-m", "homc_jax", *words, "--help"]
        return subprocess.check_output(command, env=PLAIN_HELP, encoding="utf-8")

    names = re.findall(r"^  (\w+)", help_of().partition("Commands:")[2], re.M)
    assert names, "The help lists no command."
    return "\n".join(f"### homc {name}\n\n```text\n{help_of(name)}```\n" for name in names)


def write_notebook(path: Path) -> None:
    """Run it, and keep it as a page with its outputs."""
    exporter = MarkdownExporter(preprocessors=[ExecutePreprocessor(enabled=True)])
    markdown, resources = exporter.from_filename(str(path))
    (STAGE / f"{path.stem}.md").write_text(markdown, encoding="utf-8")
    for name, content in resources["outputs"].items():
        (STAGE / name).write_bytes(content)


def main() -> None:
    shutil.rmtree(STAGE, ignore_errors=True)
    (STAGE / "examples").mkdir(parents=True)
    own = {x: x.name for x in (ROOT / "docs").iterdir() if x.suffix in (".md", ".png")}
    for source, name in (own | {ROOT / x: name for x, name in FROM_ROOT.items()}).items():
        content = staged(source).encode() if source.suffix == ".md" else source.read_bytes()
        (STAGE / name).write_bytes(content)
    write_notebook(ROOT / "docs" / "tour.ipynb")
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    subprocess.run(command, cwd=ROOT, check=True)
    for page in SITE.glob("*.html"):
        page.write_text(with_mathml(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
