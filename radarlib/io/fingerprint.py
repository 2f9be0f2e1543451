"""Hash the code that produces a result, so that the result is recomputed when that code changes.

The hash covers the producing module and everything that it imports, directly or indirectly. No list
of source files has to be maintained.
"""

import ast
import json
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import chain
from pathlib import Path

from radarlib.io.storage import digest, write_bytes

PACKAGE = Path(__file__).parents[1]
# Variables that hold the text of a message.
_MESSAGE_VARIABLES = {"problem", "remedy"}
# For each function that takes message text, the position of the first such argument.
_FIRST_MESSAGE_ARGUMENT = {"Notice": 1, "_setting": 2}


@cache
def code_digest(module: str, package: Path = PACKAGE) -> str:
    """Return a hash of a module's code and of all the code that it imports.

    The hash covers radarlib's statements, the CSV tables in the same folders, and the versions of
    the imported libraries. It ignores comments, docstrings, and the text of errors, warnings and
    help.
    """
    # Parsing takes a second, so the result is cached in __pycache__.
    cache_file = package / "__pycache__" / f"{module}.json"
    sources = _sources_digest(package)
    try:
        statements, libraries = json.loads(cache_file.read_bytes())[sources]
    except (OSError, ValueError, KeyError):
        statements, libraries = _follow_imports(module, package)
        with suppress(OSError):
            write_bytes(cache_file, json.dumps({sources: [statements, libraries]}).encode())
    return digest(statements, [(name, _version(name)) for name in libraries])


@cache
def whole_digest() -> str:
    """Return a hash of all of radarlib's source text and of the plotting libraries' versions.

    Unlike `code_digest`, it changes when a message is reworded. It decides whether notebooks and
    figures are out of date.
    """
    return digest(_sources_digest(PACKAGE), _version("matplotlib"), _version("cartopy"))


def _sources_digest(package: Path) -> str:
    """Return a hash of the package's Python and CSV files, and of the version of Python."""
    paths = sorted([*package.rglob("*.py"), *package.rglob("*.csv")])
    return digest([zlib.crc32(path.read_bytes()) for path in paths], sys.version)


def _follow_imports(module: str, package: Path) -> tuple[str, list[str]]:
    """Follow a module's imports recursively.

    Return a hash of the radarlib modules reached, and the names of the third-party libraries that
    they import.
    """
    modules: dict[str, str | bytes] = {}
    libraries = set()
    pending = [module]
    while pending:
        name = pending.pop()
        top, _, inner = name.partition(".")
        if top != "radarlib":
            libraries.add(top)
        elif inner and name not in modules and (path := _source(package, inner)):
            modules[name], imports = _parsed(path.read_bytes())
            modules |= {table.name: table.read_bytes() for table in path.parent.glob("*.csv")}
            pending += imports
    return digest(sorted(modules.items())), sorted(libraries - sys.stdlib_module_names)


def _source(package: Path, name: str) -> Path | None:
    """Return the source file of a radarlib module, or None if `name` is not a module."""
    stem = package.joinpath(*name.split("."))
    return next(filter(Path.is_file, [stem.with_suffix(".py"), stem / "__init__.py"]), None)


@cache
def _version(library: str) -> str:
    """Return the installed version of a library, or an empty string if it is not found."""
    with suppress(PackageNotFoundError):
        return version(library)
    return ""


@cache
def _parsed(source: bytes) -> tuple[str, list[str]]:
    """Return a hash of a module's syntax tree without its messages, and the names it imports."""
    tree = ast.parse(source)
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
        for part in chain.from_iterable(map(ast.walk, _message_nodes(node))):
            if isinstance(part, ast.Constant) and isinstance(part.value, str):
                part.value = ""
    return digest(ast.dump(tree, annotate_fields=False)), imports


def _message_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the parts of a syntax node that hold docstrings or the text of messages."""
    match node:
        case ast.Expr(value=ast.Constant()) | ast.Raise():
            yield node
        case ast.Assign(targets=[ast.Name(id=name)]) if name in _MESSAGE_VARIABLES:
            yield node.value
        case ast.Call(func=ast.Name(id=name)) if name in _FIRST_MESSAGE_ARGUMENT:
            yield from node.args[_FIRST_MESSAGE_ARGUMENT[name] :]
