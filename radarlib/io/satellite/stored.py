"""A granule's variables and header, as NASA stores them or as another tool has rewritten them.

OPeNDAP, subsetters and gpm_api change the container, the names, the order of the axes, the
packing, the time and the header. The readers of the products see none of that.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from radarlib.errors import InputError, SampleUnavailableError
from radarlib.io.content import as_number, check_shape, plain
from radarlib.io.packed import head
from radarlib.model import Array

# What the name of each kind of axis holds, in any tool's spelling.
_AXES = {"scan": "scan|along|time", "ray": "ray|cross", "bin": "bin|range|cell"}
_SWATH = re.compile(r"(?:^|/)(fs|ns|ms|hs)/")
_KA_SWATHS = ("ms", "hs")


class Variable(NamedTuple):
    """A stored array, not yet read. ``axes`` has a name for each axis, which may be empty."""

    shape: tuple[int, ...]
    axes: tuple[str, ...]
    attrs: Any  # It has `get`.
    data: Any


@dataclass
class Stored:
    """An open file. ``names`` has the stored name of each variable, and ``open`` takes one."""

    path: Path
    attrs: dict[str, Any]
    names: list[str]
    open: Callable[[str], Variable]
    is_hdf4: bool = False
    is_in_memory: bool = False

    @cached_property
    def header(self) -> dict[str, str]:
        """The ``key=value;`` pairs of NASA's file header, or the attributes that it became."""
        header = {re.split(r"[._/]", name)[-1]: str(value) for name, value in self.attrs.items()}
        return header | dict(re.findall(r"(\w+)=([^;\n]*);", header.get("FileHeader", "")))

    @cached_property
    def _paths(self) -> dict[str, str]:
        """Each stored name of the Ku swath, by its words: ``/fs/slv/zfactorfinal``."""
        paths = {re.sub(r"[\W_]+", "/", f"/{name}").lower(): name for name in self.names}
        swaths = {path: (_SWATH.findall(path) or [""])[0] for path in paths}
        ku = [path for path in paths if swaths[path] not in _KA_SWATHS]
        return {path: paths[path] for path in sorted(ku, key=lambda path: swaths[path] == "ns")}

    def find(self, *names: str) -> Variable | None:
        """Return the first of some variables that is there, in any group or with any prefix."""
        for name in names:
            ending = "/" + name.rpartition("/")[2].lower().replace("_", "/")
            for path, stored_name in self._paths.items():
                if path.endswith(ending):
                    variable = self.open(stored_name)
                    if not self.is_in_memory:  # A lazy Dataset may hold any number of orbits.
                        check_shape(variable.shape, name)
                    return variable
        return None


@contextmanager
def open_stored(path: Path) -> Iterator[Stored]:
    """Open an HDF4, HDF5 or netCDF file."""
    start = head(path)
    with ExitStack() as stack:
        if start.startswith(b"\x0e\x03\x13\x01"):
            yield _hdf4(path, stack)
        elif start.startswith(b"CDF"):
            yield _classic_netcdf(path, stack)
        else:
            yield _hdf5(path, stack)


def _hdf4(path: Path, stack: ExitStack) -> Stored:
    try:
        from pyhdf.SD import SD
    except ImportError:
        raise SampleUnavailableError(
            "it is HDF4, and pyhdf is not installed. Install it from conda-forge; or install the "
            "HDF4 library, and then run `pip install pyhdf`. TRMM's newer 2A-PR needs neither."
        ) from None

    file = SD(str(path))
    stack.callback(file.end)
    listed = file.datasets()

    def variable(name: str) -> Variable:
        axes, shape, *_ = listed[name]
        data = file.select(name)
        # Left to the garbage collector, it would be closed after its file, which can crash.
        stack.callback(data.endaccess)
        return Variable(tuple(shape), tuple(axes), data.attributes(), data)

    return Stored(path, file.attributes(), list(listed), cache(variable), is_hdf4=True)


def _classic_netcdf(path: Path, stack: ExitStack) -> Stored:
    import netCDF4

    file = stack.enter_context(netCDF4.Dataset(path))
    file.set_auto_maskandscale(False)

    def variable(name: str) -> Variable:
        data = file.variables[name]
        return Variable(data.shape, data.dimensions, data.__dict__, data)

    return Stored(path, file.__dict__, list(file.variables), cache(variable))


class _Attributes(NamedTuple):
    """HDF5 attributes, which are slow to read, and so are read only when they are asked for."""

    stored: h5py.AttributeManager

    def get(self, name: str) -> Any:
        return plain(self.stored[name]) if name in self.stored else None


def _hdf5(path: Path, stack: ExitStack) -> Stored:
    file = stack.enter_context(h5py.File(path))
    names = []

    def note(name: bytes, info: Any) -> None:
        if info.type == h5py.h5o.TYPE_DATASET:
            names.append(name.decode())

    h5py.h5o.visit(file.id, note, info=True)

    def variable(name: str) -> Variable:
        data = file[name]
        attrs = _Attributes(data.attrs)
        # netCDF's axes come first: a tool that turns an array leaves NASA's attribute as it was.
        axes = [""] * data.ndim
        if "DIMENSION_LIST" in data.attrs:
            axes = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in data.dims]
        elif data.ndim > 1 and str(attrs.get("DimensionNames")).count(",") == data.ndim - 1:
            axes = attrs.get("DimensionNames").split(",")
        return Variable(data.shape or (), tuple(axes), attrs, data)

    groups = [file[name] for name in ("HDF5_GLOBAL", "FS", "NS") if name in file]
    attrs = {name: plain(value) for group in (*groups, file) for name, value in group.attrs.items()}
    return Stored(path, attrs, names, cache(variable))


def stored_in_memory(source: Any) -> Stored:
    """Describe an xarray Dataset or DataTree, such as gpm_api gives. No value is read yet."""
    nodes = [source]
    if hasattr(source, "subtree"):
        nodes = [node for node in source.subtree if str(node.name).lower() not in _KA_SWATHS]
    variables = {
        f"{getattr(node, 'path', '')}/{name}": item
        for node in nodes
        for name, item in node.variables.items()
    }
    attrs = {name: plain(value) for node in nodes for name, value in node.attrs.items()}

    def variable(name: str) -> Variable:
        item = variables[name]
        axes = tuple(map(str, item.dims))
        if item.dtype.kind == "M":
            epoch_ms = (item.values - np.datetime64("1970-01-01")) / np.timedelta64(1, "ms")
            return Variable(item.shape, axes, {"units": "ms since 1970-01-01"}, epoch_ms)
        return Variable(item.shape, axes, item.attrs, item if item.ndim > 1 else item.values)

    path = Path(str(source.encoding.get("source", "")))
    return Stored(path, attrs, list(variables), cache(variable), is_in_memory=True)


def axes_of(variable: Variable, sizes: Mapping[str, int | None], name: str) -> dict[str, int]:
    """Return the place of each kind of axis in a variable, by the sizes and then by the names.

    A size of None is unknown. Any further axis holds the two frequencies, or just one value.
    """
    fitting = []
    for places in permutations(range(len(variable.shape)), len(sizes)):
        axes = dict(zip(sizes, places, strict=True))
        others = [size for place, size in enumerate(variable.shape) if place not in places]
        fits = all(sizes[kind] in (None, variable.shape[place]) for kind, place in axes.items())
        if fits and max(others, default=1) <= 2:
            fitting.append(axes)
    if not fitting:
        wanted = ", ".join(f"{size or 'its'} {kind}s" for kind, size in sizes.items())
        raise InputError(
            f"{name} has the shape {variable.shape}, which does not fit {wanted}. Order the "
            "granule again, with the same scans and rays in every variable."
        )

    def named_rightly(axes: dict[str, int]) -> int:
        names = {kind: variable.axes[place].lower() for kind, place in axes.items()}
        return sum(bool(re.search(_AXES[kind], names[kind])) for kind in axes)

    return max(fitting, key=named_rightly)


def read_values(variable: Variable, axes: dict[str, int], scans: slice, unpack: bool) -> Array:
    """Return some scans as floats, in the order of `axes`, with NaN for the declared fill values.

    Of two frequencies it is the first. With `unpack`, CF's scale and offset are applied.
    """
    index: list[Any] = [slice(0, 1)] * len(variable.shape)
    for kind, place in axes.items():
        wanted = scans if kind == "scan" else slice(None)
        index[place] = slice(*wanted.indices(variable.shape[place])[:2])
    stored = np.asarray(variable.data[tuple(index)])
    stored = np.moveaxis(stored, list(axes.values()), range(len(axes)))
    stored = stored.reshape(stored.shape[: len(axes)])
    values = stored.astype(np.result_type(stored.dtype, np.float32))
    for name in ("_FillValue", "missing_value"):
        fill = as_number(variable.attrs.get(name))
        if np.isfinite(fill):
            values[values == values.dtype.type(fill)] = np.nan
    if unpack:
        values *= np.nan_to_num(as_number(variable.attrs.get("scale_factor")), nan=1)
        values += np.nan_to_num(as_number(variable.attrs.get("add_offset")))
        values *= 1000 if variable.attrs.get("units") == "km" else 1
    return values
