"""Read the fixed structures of binary formats by the names of their fields."""

from collections import namedtuple
from struct import Struct, calcsize
from typing import Any


class Layout:
    """The position and the type of each field that is read from one binary structure.

    Parameters
    ----------
    byte_order
        ``"<"`` for little-endian numbers, or ``">"`` for big-endian numbers.
    **fields
        The byte offset and the `struct` format code of each field, in order of increasing offset.

    Examples
    --------
    >>> Layout(">", day=(0, "B"), size=(2, "H")).read(bytes([7, 0, 1, 0]))
    Fields(day=7, size=256)
    """

    def __init__(self, byte_order: str, **fields: tuple[int, str]) -> None:
        codes = byte_order
        for offset, code in fields.values():
            codes += f"{offset - calcsize(codes)}x{code}"
        self._struct = Struct(codes)
        self._record: Any = namedtuple("Fields", fields)  # type: ignore[misc]

    def read(self, data: bytes | memoryview, start: int = 0) -> Any:
        """Return the fields, as a named tuple, of the structure that begins at byte `start`."""
        return self._record._make(self._struct.unpack_from(data, start))
