"""A wrapper of argparse that gives the `--help` of all subcommands the same layout.

The help shows the description, the required arguments, the options and an example, in that order.
"""

import argparse
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from radarlib import settings
from radarlib.settings import GROUPS, SETTINGS, Choice, Parser, whole

# The placeholder for a setting's value in the help is chosen by the setting's parser (_FORMS), or
# else by the last word of the setting's name (_UNITS). Any other last word is shown in capitals.
_FORMS: dict[Parser, str] = {
    settings.horizon_points: "CSV",
    settings.yes_no: "{yes,no}",
    settings.angles: "'DEGREES ...'",
    settings.sectors: "'FROM-TO ...'",
}
_UNITS = {
    "m": "METRES",
    "s": "SECONDS",
    "ms": "M/S",
    "deg": "DEGREES",
    "latitude": "DEGREES",
    "longitude": "DEGREES",
    "confidence": "FRACTION",
    "filled": "FRACTION",
    "field": "NAME",
}
_SECTIONS = {"ground": "the ground radar", "periods": "stable periods"}
_HELP_COLUMN = 34  # Nearly every flag with its unit fits before this.


class Command:
    """One subcommand of `radarlib`, with its arguments and its help.

    Parameters
    ----------
    commands
        The result of argparse's ``add_subparsers``.
    run
        The function that runs the command. Its name, without the underscore, is the command's name.
        Its docstring is the description in ``--help``, and the first sentence of the docstring is
        shown in the list of commands.
    usage
        The arguments that follow the command's name, with optional ones in square brackets.
        Arguments outside the brackets are listed first in the help, under "required".
    example
        The arguments of an example call, which ends the help.
    """

    def __init__(self, commands: Any, run: Callable[..., Any], usage: str, example: str) -> None:
        name = run.__name__.lstrip("_")
        description = " ".join((run.__doc__ or "").split())
        self._parser = commands.add_parser(
            name,
            help=description.partition(". ")[0].removesuffix("."),
            usage=f"%(prog)s {usage}".strip(),
            description=textwrap.fill(description, 78),
            epilog=f"example:\n  radarlib {name} {example}".rstrip(),
            formatter_class=formatter,
            allow_abbrev=False,
            add_help=False,
        )
        self._parser.set_defaults(command=run)
        self._required = re.findall(r"[\w-]+(?:\.csv)?", re.sub(r"\[.*?\]", "", usage))
        self._sections = {"required": self._parser.add_argument_group("required")}
        self.add("-h", "--help", action="help", help="show this help")

    def add(self, *names: str, section: str = "options", **options: Any) -> None:
        """Add an argument with argparse's ``add_argument``, under the help heading `section`."""
        written = names[0] if names[0].startswith("-") else options["metavar"]
        if written in self._required:
            section = "required"
        if section not in self._sections:
            self._sections[section] = self._parser.add_argument_group(section)
        self._sections[section].add_argument(*names, **options)

    def add_value(self, flag: str, parse: Parser, unit: str, meaning: str, **options: Any) -> None:
        """Add a flag that takes one value, which `parse` converts and checks.

        If the user omits the flag, no keyword is passed, so the library function uses its own
        default. `unit` is the placeholder for the value in the help, and `meaning` is the help
        text.
        """
        options |= {"type": _argparse_type(parse), "default": argparse.SUPPRESS}
        self.add(flag, metavar=unit, help=meaning, **options)

    def add_jobs(self) -> None:
        """Add ``--jobs``, the number of worker processes."""
        self.add_value("--jobs", whole(1), "N", "number of processes (default: one per core)")

    def add_settings(self, names: Iterable[str]) -> None:
        """Add a flag for each named setting, with the help text from `radarlib.settings`."""
        for name in names:
            setting = SETTINGS[name]
            owners = [key for key, group in GROUPS.items() if hasattr(group, name)]
            section = _SECTIONS.get(owners[0], f"method {' and '.join(owners)}")
            meaning = setting.metadata["help"].replace("%", "%%")
            if setting.default not in (None, ()):
                meaning += f" (default: {str(setting.default).removesuffix('.0')})"
            flag = "--" + name.replace("_", "-")
            parse = setting.metadata["parse"]
            self.add_value(flag, parse, _metavar(name), meaning, section=section)


def formatter(prog: str) -> argparse.HelpFormatter:
    """Return a help formatter that does not rewrap the description or the example."""
    return argparse.RawDescriptionHelpFormatter(prog, max_help_position=_HELP_COLUMN)


def _metavar(name: str) -> str:
    """Return the help's placeholder for a setting's value, such as METRES or {S,C,X}."""
    setting = SETTINGS[name]
    parse = setting.metadata["parse"]
    if isinstance(parse, Choice):
        return "{" + ",".join(parse.allowed) + "}"
    if parse in _FORMS:
        return _FORMS[parse]
    if setting.type is int:
        return "N"
    last_word = name.split("_")[-1]
    return _UNITS.get(last_word, last_word.upper())


def _argparse_type(parse: Parser) -> Callable[[str], Any]:
    """Wrap a setting's parser so that argparse prints the parser's own error message."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert
