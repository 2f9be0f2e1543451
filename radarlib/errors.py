"""The errors and warnings of radarlib. Each message states its cause and the remedy."""

from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self


class Notice(str):
    """A warning about a result. It is a string that consists of the problem and its remedy.

    Attributes
    ----------
    code
        An identifier that never changes between releases, for use in programs. The codes are listed
        in docs/conventions.md.
    problem, remedy
        What happened, and what to do about it. The wording may change between releases.
    """

    code: str
    problem: str
    remedy: str

    def __new__(cls, code: str, problem: str, remedy: str = "") -> Self:
        """Create the string by joining `problem` and `remedy`."""
        notice = super().__new__(cls, f"{problem} {remedy}".strip())
        notice.code, notice.problem, notice.remedy = code, problem, remedy
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.problem, self.remedy)

    @classmethod
    def of(cls, text: str) -> "Notice":
        """Return `text` as a `Notice`. A plain string gets the code ``other``."""
        return text if isinstance(text, Notice) else cls("other", text)


def file_names(files: tuple[Path, ...]) -> str:
    """Return the first file's name and the number of other files, for use in a message."""
    if not files:
        return "the data in memory"
    return files[0].name + (f" (and {len(files) - 1} more)" if len(files) > 1 else "")


class RadarlibError(Exception):
    """Base of every error that is reported to the user without a traceback."""

    def _render_traceback_(self) -> list[str]:
        """Return the lines that IPython shows in place of a traceback."""
        return [f"{type(self).__name__}: {self}"]


class InputError(RadarlibError, ValueError):
    """A file or a setting cannot be used as given."""


class NoSweepsError(InputError):
    """A valid ground radar file holds no PPI sweep of reflectivity."""


class OutputError(RadarlibError):
    """A file cannot be written, for example because the disk is full."""


class UnusableOverpassError(RadarlibError):
    """The files are valid, but the overpass cannot give a bias (e.g. no rain or no overlap)."""


class SampleUnavailableError(RadarlibError):
    """This computer lacks a Brisbane sample file, or the HDF4 library that a granule needs."""


def check_name(name: Any, known: Collection[str], what: str) -> None:
    """Raise an `InputError` if `name` is not in `known`, and suggest the most similar names.

    `what` is the kind of name, such as ``"method"``, for the message.
    """
    if name not in known:
        nearest = ", ".join(get_close_matches(str(name), list(known), 3, cutoff=0))
        raise InputError(f"There is no {what} {name!r}. The most similar names: {nearest}.")
