"""The shipped notebooks use only public names, because users keep copies of them."""

import ast
from importlib import import_module
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))
SUBMODULES = ("paper", "volume", "series", "stats", "geometry", "bands", "plot", "simulate")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_uses_only_public_names(path):
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    nodes = list(ast.walk(ast.parse("\n".join(cells))))
    modules = {"radarlib": "radarlib"}
    used = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("radarlib.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("radarlib"):
            for alias in node.names:
                if node.module == "radarlib" and alias.name in SUBMODULES:
                    modules[alias.asname or alias.name] = f"radarlib.{alias.name}"
                else:
                    used.add((node.module, alias.name))
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            used.add((modules[node.value.id], node.attr))
    for module, name in used - {("radarlib", "__version__")}:
        assert module.removeprefix("radarlib.") in ("radarlib", *SUBMODULES)
        assert name in import_module(module).__all__, f"{module}.{name}"
