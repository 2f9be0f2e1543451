"""Drop or blank, in turn, each attribute, variable and column of a file."""

import re
import shutil
from functools import partial

import h5py
import netCDF4
import numpy as np
from pyhdf.SD import SD

from radarlib.simulate.writers import write_hdf4

# What holds a netCDF-4 file together is no part of its content.
_PLUMBING = re.compile(r"_N[Cc]|_Netcdf|CLASS|NAME|.*_LIST|IMAGE_VERSION")


def omissions(path):
    """Return a function for each omission, by its name, that writes the file so to a target."""
    start = path.read_bytes()[:8]
    if start.startswith(b"\x0e\x03"):
        return _of_hdf4(path)
    if start.startswith(b"<volume"):
        return _of_xml(path)
    if start.startswith(b"CDF") or path.suffix in (".nc", ".nc4"):
        return _of_netcdf(path)
    return _of_hdf5(path)


def _blank(value):
    value = np.asarray(value)
    if value.dtype.kind in "SUO":
        return np.bytes_("")
    if value.dtype.kind == "f":
        return np.full_like(value, np.nan)
    return np.full_like(value, 0 if value.dtype.kind != "i" else -99)


def _of_hdf5(path):
    def edit(name, key, blank, target):
        with h5py.File(shutil.copyfile(path, target), "r+") as file:
            item = file[name]
            if isinstance(key, str) and blank:
                item.attrs[key] = _blank(item.attrs[key])
            elif isinstance(key, str):
                del item.attrs[key]
            elif key:
                table = file.pop(name)[...]
                if blank:
                    table[key[0]] = _blank(table[key[0]])
                file[name] = table[[n for n in table.dtype.names if blank or n != key[0]]]
            elif blank:
                item[...] = item.attrs.get("_FillValue", _blank(np.zeros((), item.dtype)))
            else:
                del file[name]

    found = {}
    with h5py.File(path) as file:
        items = {"/": file}
        file.visititems(lambda name, item: items.update({name: item}))
        # The other sweeps of a volume repeat the attributes of one.
        others = [name for name in file if re.fullmatch(r"(dataset|scan)\d+", name)][1:]
        for name, item in items.items():
            if name.partition("/")[0] in others:
                continue
            dtype = getattr(item, "dtype", np.dtype("S1"))
            keys = [key for key in item.attrs if not _PLUMBING.match(key)]
            for key in (*keys, *((column,) for column in dtype.names or ())):
                label = f"{name} {key if isinstance(key, str) else key[0]}"
                found[f"drop {label}"] = partial(edit, name, key, False)
                found[f"blank {label}"] = partial(edit, name, key, True)
            if name != "/":
                found[f"drop {name}"] = partial(edit, name, None, False)
            if dtype.kind in "fiu":
                found[f"blank {name}"] = partial(edit, name, None, True)
    return found


def _of_netcdf(path):
    def attributes(item, name, omitted, blank):
        kept = dict(item.__dict__)
        if omitted[0] == name and omitted[1]:
            value = kept.pop(omitted[1])
            if blank and omitted[1] != "_FillValue":
                kept[omitted[1]] = "" if isinstance(value, str) else _blank(value)
        return kept

    def copy(old, new, omitted, blank):
        new.setncatts(attributes(old, old.path, omitted, blank))
        for name, axis in old.dimensions.items():
            new.createDimension(name, len(axis))
        for name, item in old.variables.items():
            full_name = f"{old.path}/{name}".lstrip("/")
            is_omitted = omitted == (full_name, None)
            if is_omitted and not blank:
                continue
            attrs = attributes(item, full_name, omitted, blank)
            fill = attrs.pop("_FillValue", None)
            variable = new.createVariable(name, item.dtype, item.dimensions, fill_value=fill)
            variable.setncatts(attrs)
            for one in (item, variable):
                one.set_auto_maskandscale(False)
                one.set_auto_chartostring(False)
            if not is_omitted:  # Else it holds its fill value, or netCDF's own.
                variable[...] = item[...]
        for name, group in old.groups.items():
            copy(group, new.createGroup(name), omitted, blank)

    def edit(omitted, blank, target):
        with netCDF4.Dataset(path) as old, netCDF4.Dataset(target, "w") as new:
            copy(old, new, omitted, blank)

    omitted = []
    with netCDF4.Dataset(path) as file:
        for group in (file, *list(file.groups.values())[:1]):
            omitted += [(group.path, key) for key in group.ncattrs()]
            for name, item in group.variables.items():
                full_name = f"{group.path}/{name}".lstrip("/")
                omitted += [(full_name, key) for key in (None, *item.ncattrs())]
    return {
        f"{verb} {name} {key or ''}".strip(): partial(edit, (name, key), verb == "blank")
        for name, key in omitted
        for verb in ("drop", "blank")
    }


def _of_hdf4(path):
    def edit(name, blank, target):
        file = SD(str(path))
        variables = {key: file.select(key)[:] for key in file.datasets()}
        attrs = file.attributes()
        if name in variables and blank:
            variables[name][...] = -99 if variables[name].itemsize == 1 else -9999
        else:
            (variables if name in variables else attrs).pop(name)
        target.unlink(missing_ok=True)
        write_hdf4(target, variables, **attrs)

    file = SD(str(path))
    found = {f"blank {name}": partial(edit, name, True) for name in file.datasets()}
    names = (*file.datasets(), *file.attributes())
    return found | {f"drop {name}": partial(edit, name, False) for name in names}


def _of_xml(path):
    text, mark, blobs = path.read_bytes().partition(b"<!-- END XML -->")

    def edit(pattern, replacement, target):
        target.write_bytes(re.sub(pattern, replacement, text) + mark + blobs)

    found = {}
    for tag in dict.fromkeys(re.findall(rb"<(\w+)>[^<]*</\1>", text)):
        element = rb"<%s>[^<]*</%s>" % (tag, tag)
        found[f"drop {tag.decode()}"] = partial(edit, element, b"")
        found[f"blank {tag.decode()}"] = partial(edit, element, b"<%s></%s>" % (tag, tag))
    for tag, listed in dict(re.findall(rb"<(\w+)( [^>]*)>", text)).items():
        if listed.endswith(b"/"):
            found[f"drop {tag.decode()}"] = partial(edit, rb"<%s [^>]*/>" % tag, b"")
        for key in re.findall(rb'(\w+)="', listed):
            attribute = rb'(<%s\b[^>]*?) %s="[^"]*"' % (tag, key)
            label = f"{tag.decode()} {key.decode()}"
            found[f"drop {label}"] = partial(edit, attribute, rb"\1")
            found[f"blank {label}"] = partial(edit, attribute, rb'\1 %s=""' % key)
    return found
