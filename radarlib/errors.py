"""The errors and warnings that radarlib gives on purpose. Each names its cause and the remedy."""

from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self


class Notice(str):
    """A warning. It is the text of its ``problem`` and its ``remedy``, and works as any string.

    Programs go by ``code``, which never changes (docs/conventions.md), while the words may.
    """

    code: str
    problem: str
    remedy: str

    def __new__(cls, code: str, problem: str, remedy: str = "") -> Self:
        """Join the two sentences into the string."""
        notice = super().__new__(cls, f"{problem} {remedy}".strip())
        notice.code, notice.problem, notice.remedy = code, problem, remedy
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.problem, self.remedy)

    @classmethod
    def of(cls, text: str) -> "Notice":
        """Return any text as a notice. One that has no code yet gets ``other``."""
        return text if isinstance(text, Notice) else cls("other", text)


def file_names(files: tuple[Path, ...]) -> str:
    """Name a set of files briefly, for a message."""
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
    """A sound ground radar file holds no horizontal sweep of reflectivity."""


class OutputError(RadarlibError):
    """A file cannot be written, such as on a full disk. No input is at fault."""


class UnusableOverpassError(RadarlibError):
    """The files are sound, but this overpass cannot give a bias (no rain, no overlap, ...)."""


class SampleUnavailableError(RadarlibError):
    """This computer lacks a Brisbane sample file, or the HDF4 library that a granule needs."""


def check_name(name: Any, known: Collection[str], what: str) -> None:
    """Raise an `InputError` that gives the nearest `known` names, unless `name` is one of them."""
    if name not in known:
        nearest = ", ".join(get_close_matches(str(name), list(known), 3, cutoff=0))
        raise InputError(f"There is no {what} {name!r}. The nearest names: {nearest}.")
