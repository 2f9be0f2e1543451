"""What the commands share: flags made from the settings, and ways to print."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from radarlib.settings import GROUPS, SETTINGS, GroundOptions, whole

FAILED, UNUSABLE, INTERRUPTED = 1, 3, 130
GROUND = [item.name for item in fields(GroundOptions)]


def command(
    commands: Any, function: Callable[..., Any], meaning: str, settings: Iterable[str] = ()
) -> Any:
    """Add a command named after its function, and return what adds an argument to it."""
    name = function.__name__.lstrip("_")
    parser = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
    parser.set_defaults(command=function)
    _add_settings(parser, settings)
    return parser.add_argument


def add_number(add: Any, flag: str, parse: Any, meaning: str, metavar: str = "N") -> None:
    """Add a flag that, when it is not given, leaves the function its own default."""
    add(flag, type=_typed(parse), default=argparse.SUPPRESS, metavar=metavar, help=meaning)


def add_jobs(add: Any) -> None:
    """Add the flag for the number of worker processes."""
    add_number(add, "--jobs", whole(1), "default: all cores")


def warn(lines: Iterable[str], label: str = "warning: ") -> None:
    """Print lines on standard error."""
    for line in lines:
        print(label + line, file=sys.stderr)


def short_path(path: Path) -> str:
    """Return a path from the current folder, or whole if it is on another Windows drive."""
    try:
        return os.path.relpath(path)
    except ValueError:
        return str(path)


def _typed(parse: Any) -> Any:
    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _add_settings(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    sections: dict[str, Any] = {}
    for name in names:
        owners = [key for key, group in GROUPS.items() if hasattr(group, name)]
        titles = {"ground": "the ground radar", "periods": "stable periods"}
        title = titles.get(owners[0], f"method {' and '.join(owners)}")
        if title not in sections:
            sections[title] = parser.add_argument_group(title)
        item = SETTINGS[name]
        default = "" if item.default in (None, ()) else f" (default {item.default})"
        flag, meaning = "--" + name.replace("_", "-"), item.metadata["help"] + default
        convert = _typed(item.metadata["parse"])
        sections[title].add_argument(
            flag, type=convert, metavar="X", help=meaning, default=argparse.SUPPRESS
        )
