"""Parse and check the notebooks' parameters.

Papermill passes many values as text, and does not stop at a misspelt parameter name.
"""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import PurePath
from typing import Any

import yaml

from radarlib.errors import InputError
from radarlib.settings import SETTINGS, Parser, choice, number, parse_value, whole, yes_no

COMMON = ("cases_csv", "out_dir", "figures_dir", "settings", "pdf")
_ALIKE = 0.7  # Similarity cutoff: "case" matches "case_id", which does not match "cases_csv".
_HEIGHT_M = number(-500, 20_000)


def _structure(value: Any) -> Any:
    """Parse JSON or YAML text as a list or mapping of strings. Return other values unchanged."""
    if not (isinstance(value, str) and value.lstrip().startswith(("[", "{"))):
        return value
    try:
        return yaml.load(value, yaml.BaseLoader)  # It builds nothing but text, lists and mappings.
    except yaml.YAMLError:
        raise ValueError("its brackets or quotes do not match") from None


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("", "None", "null"))


def _name(value: Any) -> str:
    """Parse one name or path. Papermill turns one of digits into a number."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | PurePath):
        raise ValueError("it must be one name")
    return str(value)


def _names(value: Any) -> list[str]:
    """Parse several names: a list, or a text with commas between them."""
    value = _structure(value)
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return list(map(_name, value if isinstance(value, list | tuple | dict) else [value]))


def _mapping(value: Any, example: str) -> dict[str, Any]:
    """Parse a mapping, with None for blank values. `example` is shown in the error message."""
    value = _structure(value)
    if not isinstance(value, Mapping):
        raise ValueError(f"it must be a mapping, such as {example}")
    return {_name(key): None if _is_blank(item) else item for key, item in value.items()}


def _settings(value: Any) -> dict[str, Any]:
    return _mapping(value, '{"min_dbz": 26}')


def _panels(value: Any) -> dict[str, float | None]:
    """Parse case ids with their heights in metres. A case with no height gets None."""
    if not isinstance(_structure(value), dict):
        return dict.fromkeys(_names(value))
    given = _mapping(value, '{"june": 3500}')
    return {name: None if m is None else _HEIGHT_M(m) for name, m in given.items()}


def _optional(parse: Parser, default: Callable[[], Any] = lambda: None) -> Parser:
    """Wrap a parser so that a blank value gives ``default()``."""
    return lambda value: default() if _is_blank(value) else parse(value)


PARSERS: dict[str, Parser] = {
    "cases_csv": _optional(_name),
    "out_dir": _optional(_name),
    "figures_dir": _optional(_name),
    "settings": _optional(_settings, dict),
    "pdf": _optional(yes_no, bool),
    "case_id": _optional(_name),
    "case_ids": _optional(_names),
    "panels": _optional(_panels),
    "event": _optional(_name),
    "reference": _optional(_name),
    "radar": _optional(_name),
    "method": _name,
    "level_m": _optional(_HEIGHT_M),
    "offset_s": number(-1500, 1500),
    "radius_z_m": SETTINGS["radius_z_m"].metadata["parse"],
    "domain_m": SETTINGS["domain_m"].metadata["parse"],
    "widest_db": number(0),
    "first_seed": whole(),
    "overpasses": whole(1),
    "kind": choice("rough", "hills", "smooth", "wet", "land"),
}


def parse_parameter(name: str, value: Any) -> Any:
    """Return the value of a notebook's parameter, checked, from text or from a Python value."""
    return parse_value(f"The parameter {name}", PARSERS[name], value)


def refuse_unknown(given: Iterable[str], own: Iterable[str], needed: bool = False) -> None:
    """Raise an `InputError` for a `given` parameter name that a notebook would silently ignore.

    `own` lists the notebook's parameters. An unknown name is refused if it resembles a parameter or
    is the name of a setting. Other unknown names may belong to another tool, so they are refused
    only if `needed` is true.
    """
    own = sorted(own)
    for name in sorted(set(given).difference(own)):
        if needed:
            raise InputError(f"The notebook's parameters cell lacks {name}. Add it there.")
        problem = f"This notebook has no parameter {name!r}."
        if name in SETTINGS and "settings" in own:
            raise InputError(f"{problem} Give it as -y 'settings: {{{name}: VALUE}}'.")
        if alike := get_close_matches(name, own, 1, _ALIKE):
            raise InputError(f"{problem} Did you mean {alike[0]!r}?")


def check_parameters(variables: dict[str, Any], *own: str) -> None:
    """Turn a notebook's parameters from text into values, and refuse one that is misspelt.

    Parameters
    ----------
    variables
        The notebook's ``globals()``, just after its parameters cell.
    *own
        The names of its parameters, besides the five that all the notebooks take. A parameter
        that you have added is left as it is.
    """
    names = [name for name in (*COMMON, *own) if name in variables]
    # Once the notebook has made its `book`, its other variables cannot be parameters.
    if "book" not in variables:
        refuse_unknown((name for name, v in variables.items() if _is_given(name, v)), names)
    variables.update({n: parse_parameter(n, variables[n]) for n in names if n in PARSERS})


def _is_given(name: str, value: Any) -> bool:
    """Tell whether a variable's name and type are such that papermill could have injected it."""
    return not name.startswith("_") and isinstance(value, str | int | float | list | dict | None)
