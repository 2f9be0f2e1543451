"""MkDocs hooks that add the pages made from the README, the notebooks, the commands and the API."""

import base64
import io
import json
import os
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import radarlib
from radarlib.app.cli import main
from radarlib.app.workbook.execution import EXAMPLE_TAG

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
MAIN_NAMES = ("read_pair", "estimate_bias", "explain_bias", "daily_bias", "run_cases", "Workbook")
SUBMODULES = ("paper", "volume", "series", "stats", "geometry", "bands", "plot", "simulate")

_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)([^)#\s]+)")
_LINK_TO_A_RESULT = re.compile(r'<a href="(?!#)[^"]*">(.*?)</a>')


def on_config(config: Any) -> None:
    """List the notebooks in the navigation."""
    config.nav.append({"Notebooks": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]})


def on_files(files: Files, config: Any) -> None:
    """Add the pages that are not in docs/, and their pictures."""
    made: dict[str, str | bytes] = {
        "index.md": (ROOT / "README.md").read_text("utf-8"),
        "CHANGELOG.md": (ROOT / "CHANGELOG.md").read_text("utf-8"),
        "commands.md": commands_page(),
        "api.md": api_page(),
    }
    for path in NOTEBOOKS:
        made |= notebook_files(path)
    for path in ROOT.glob("figures/examples/**/*.png"):
        made[path.relative_to(ROOT).as_posix()] = path.read_bytes()
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Turn links that are right in a clone into those of the site, where docs/ is the top."""
    in_site = Path(page.file.src_uri)
    in_clone = ROOT / "docs"
    if in_site.name in ("index.md", "CHANGELOG.md") or in_site.parent.name == "notebooks":
        in_clone = ROOT / in_site.parent

    def moved(link: re.Match[str]) -> str:
        target = Path(os.path.relpath(in_clone / link[0], ROOT)).as_posix()
        target = target.removeprefix("docs/").replace(".ipynb", ".md")
        target = {"README.md": "index.md", "report.html": "notebooks/13_report.md"}.get(
            target, target
        )
        return Path(os.path.relpath(target, in_site.parent)).as_posix()

    return _LINK.sub(moved, markdown)


def api_page() -> str:
    """Return the page on which mkdocstrings describes every public name, the main ones first."""
    others = sorted(set(radarlib.__all__) - set(MAIN_NAMES), key=str.lower)
    sections = {
        "The main functions": [f"radarlib.{name}" for name in MAIN_NAMES],
        "The other names in `radarlib`": [f"radarlib.{name}" for name in others],
    }
    for module in SUBMODULES:
        names = import_module(f"radarlib.{module}").__all__
        sections[f"`radarlib.{module}`"] = [f"radarlib.{module}.{name}" for name in names]
    parts = ["# Python reference", "These names are public, and keep working in later releases."]
    for title, names in sections.items():
        parts += [f"## {title}", *(f"::: {name}" for name in names)]
    # The public class adds only what the notebooks of earlier releases call.
    return "\n\n".join(parts).replace("radarlib.Workbook", "radarlib.app.workbook.book.Workbook")


def commands_page() -> str:
    """Return the page with each command's `--help`."""
    parts = ["# Commands"]
    for name in re.findall(r"^    ([a-z]+) ", _help(), re.M):
        parts += [f"## radarlib {name}", _fenced(_help(name))]
    return "\n\n".join(parts)


def _help(*command: str) -> str:
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*command, "--help"])
    return printed.getvalue()


def notebook_files(path: Path) -> dict[str, str | bytes]:
    """Return a notebook's page with its committed outputs, and the pictures of that page."""
    files: dict[str, str | bytes] = {}
    parts = []
    for cell in json.loads(path.read_bytes())["cells"]:
        if EXAMPLE_TAG in cell["metadata"].get("tags", []):
            continue
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else _fenced(source, "python"))
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                picture = f"{path.stem}_{len(files) + 1}.png"
                files[f"notebooks/{picture}"] = base64.b64decode("".join(data["image/png"]))
                parts.append(f"![A figure of this notebook]({picture})")
            elif "text/html" in data:
                html = _LINK_TO_A_RESULT.sub(r"\1", "".join(data["text/html"]))
                parts.append(f"<div>{html}</div>")
            else:
                parts.append(_fenced("".join(data.get("text/plain", ""))))
    return files | {f"notebooks/{path.stem}.md": "\n\n".join(parts)}


def _fenced(text: str, language: str = "text") -> str:
    return f"````{language}\n{text.rstrip()}\n````"
