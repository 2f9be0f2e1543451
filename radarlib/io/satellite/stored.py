"""Give uniform access to a granule's variables and header, whichever tool wrote the file.

OPeNDAP, subsetting services and gpm_api change a granule's container (HDF4, HDF5 or netCDF), the
names of its variables, the order of their axes, their packing and the header. This module hides
those differences from the readers of the products.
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
from radarlib.io.content import HDF4_SIGNATURE, NETCDF_SIGNATURE, as_number, check_shape, plain
from radarlib.io.packed import head
from radarlib.model import Array

# A pattern for the names that different tools give to each kind of axis.
_AXES = {"scan": "scan|along|time", "ray": "ray|cross", "bin": "bin|range|cell"}
# GPM's swaths: FS (from V07) and NS hold Ku band, and MS and HS hold Ka band.
_SWATH = re.compile(r"(?:^|/)(fs|ns|ms|hs)/")
_KA_SWATHS = ("ms", "hs")


class Variable(NamedTuple):
    """An array in a granule, whose values have not been read yet.

    Attributes
    ----------
    shape
        The shape as stored.
    axes
        The name of each axis, or an empty string if it has none.
    attrs
        The attributes, in an object that has a ``get`` method.
    data
        An object that reads values when it is sliced.
    """

    shape: tuple[int, ...]
    axes: tuple[str, ...]
    attrs: Any
    data: Any


@dataclass
class GranuleFile:
    """An open granule file, or an xarray object, as a flat collection of variables.

    Attributes
    ----------
    path
        The file. Its name may identify the product if the header is missing.
    attrs
        The global attributes.
    names
        The stored name of each variable, including its groups.
    open
        A function that returns the `Variable` with a stored name.
    is_hdf4, is_in_memory
        Whether the container is HDF4, or an xarray object.
    """

    path: Path
    attrs: dict[str, Any]
    names: list[str]
    open: Callable[[str], Variable]
    is_hdf4: bool = False
    is_in_memory: bool = False

    @cached_property
    def header(self) -> dict[str, str]:
        """The global attributes as strings, with the ``key=value;`` pairs of NASA's FileHeader."""
        header = {re.split(r"[._/]", name)[-1]: str(value) for name, value in self.attrs.items()}
        return header | dict(re.findall(r"(\w+)=([^;\n]*);", header.get("FileHeader", "")))

    @cached_property
    def _paths(self) -> dict[str, str]:
        """The stored name of each variable, by a normalised path such as ``/fs/slv/zfactorfinal``.

        The Ka-band swaths are omitted, and the swath NS is placed last.
        """
        paths = {re.sub(r"[\W_]+", "/", f"/{name}").lower(): name for name in self.names}
        swaths = {path: (_SWATH.findall(path) or [""])[0] for path in paths}
        ku = [path for path in paths if swaths[path] not in _KA_SWATHS]
        return {path: paths[path] for path in sorted(ku, key=lambda path: swaths[path] == "ns")}

    def find(self, *names: str) -> Variable | None:
        """Return the first of the named variables that exists, or None.

        Letter case, groups and prefixes are ignored.
        """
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
def open_granule_file(path: Path) -> Iterator[GranuleFile]:
    """Open a granule in an HDF4, HDF5 or netCDF container, and close it after the block."""
    start = head(path)
    with ExitStack() as stack:
        if start.startswith(HDF4_SIGNATURE):
            yield _hdf4(path, stack)
        elif start.startswith(NETCDF_SIGNATURE):
            yield _classic_netcdf(path, stack)
        else:
            yield _hdf5(path, stack)


def _hdf4(path: Path, stack: ExitStack) -> GranuleFile:
    """Open an HDF4 granule, which stays open until `stack` closes."""
    try:
        from pyhdf.SD import SD
    except ImportError:
        raise SampleUnavailableError(
            "the file is HDF4, and pyhdf is not installed. Install it from conda-forge, or install "
            "the HDF4 library and run `pip install pyhdf`. TRMM's 2A-PR product needs neither."
        ) from None

    file = SD(str(path))
    stack.callback(file.end)
    listed = file.datasets()

    def variable(name: str) -> Variable:
        axes, shape, *_ = listed[name]
        data = file.select(name)
        # The garbage collector would close the dataset after its file, which can crash Python.
        stack.callback(data.endaccess)
        return Variable(tuple(shape), tuple(axes), data.attributes(), data)

    return GranuleFile(path, file.attributes(), list(listed), cache(variable), is_hdf4=True)


def _classic_netcdf(path: Path, stack: ExitStack) -> GranuleFile:
    """Open a classic netCDF granule, which stays open until `stack` closes."""
    import netCDF4

    file = stack.enter_context(netCDF4.Dataset(path))
    file.set_auto_maskandscale(False)

    def variable(name: str) -> Variable:
        data = file.variables[name]
        return Variable(data.shape, data.dimensions, data.__dict__, data)

    return GranuleFile(path, file.__dict__, list(file.variables), cache(variable))


class _Attributes(NamedTuple):
    """The attributes of an HDF5 dataset, read on demand because reading them all is slow."""

    stored: h5py.AttributeManager

    def get(self, name: str) -> Any:
        return plain(self.stored[name]) if name in self.stored else None


def _hdf5(path: Path, stack: ExitStack) -> GranuleFile:
    """Open an HDF5 or netCDF-4 granule, which stays open until `stack` closes."""
    file = stack.enter_context(h5py.File(path))
    names = []

    def add_dataset(name: bytes, info: Any) -> None:
        if info.type == h5py.h5o.TYPE_DATASET:
            names.append(name.decode())

    h5py.h5o.visit(file.id, add_dataset, info=True)

    def variable(name: str) -> Variable:
        data = file[name]
        attrs = _Attributes(data.attrs)
        # Prefer netCDF's dimensions: tools that transpose an array do not update DimensionNames.
        axes = [""] * data.ndim
        if "DIMENSION_LIST" in data.attrs:
            axes = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in data.dims]
        elif data.ndim > 1 and str(attrs.get("DimensionNames")).count(",") == data.ndim - 1:
            axes = attrs.get("DimensionNames").split(",")
        return Variable(data.shape or (), tuple(axes), attrs, data)

    groups = [file[name] for name in ("HDF5_GLOBAL", "FS", "NS") if name in file]
    attrs = {name: plain(value) for group in (*groups, file) for name, value in group.attrs.items()}
    return GranuleFile(path, attrs, names, cache(variable))


def wrap_dataset(source: Any) -> GranuleFile:
    """Wrap an xarray Dataset or DataTree, such as gpm_api returns, as a `GranuleFile`.

    No reflectivity is read yet, so a lazy Dataset stays lazy.
    """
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
    return GranuleFile(path, attrs, list(variables), cache(variable), is_in_memory=True)


def axes_of(variable: Variable, sizes: Mapping[str, int | None], name: str) -> dict[str, int]:
    """Identify the scan, ray and bin axes of a variable by their sizes, and then by their names.

    Parameters
    ----------
    variable
        The stored array. Any further axis must have a length of 1, or 2 for the two frequencies.
    sizes
        The length of each axis to find ("scan", "ray" or "bin"), or None if it is unknown.
    name
        The variable's name, for the error message.

    Returns
    -------
    dict
        The index of each axis in the stored array, in the order of `sizes`.
    """
    candidates = []
    for places in permutations(range(len(variable.shape)), len(sizes)):
        axes = dict(zip(sizes, places, strict=True))
        others = [size for place, size in enumerate(variable.shape) if place not in places]
        fits = all(sizes[kind] in (None, variable.shape[place]) for kind, place in axes.items())
        if fits and max(others, default=1) <= 2:
            candidates.append(axes)
    if not candidates:
        wanted = ", ".join(f"{size or 'its'} {kind}s" for kind, size in sizes.items())
        raise InputError(
            f"{name} has the shape {variable.shape}, which does not fit {wanted}. Order the "
            "granule again, with the same scans and rays in every variable."
        )

    def matching_names(axes: dict[str, int]) -> int:
        names = {kind: variable.axes[place].lower() for kind, place in axes.items()}
        return sum(bool(re.search(_AXES[kind], names[kind])) for kind in axes)

    return max(candidates, key=matching_names)


def read_values(variable: Variable, axes: dict[str, int], scans: slice, unpack: bool) -> Array:
    """Read a slice of scans from a variable as floats, with NaN for its declared fill values.

    The axes are put in the order of `axes`, which comes from `axes_of`. Of two frequencies, the
    first is read. With `unpack`, CF's scale and offset are applied, and kilometres are converted to
    metres.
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
