"""Read Rainbow 5 files: an XML header with a slice for each sweep, then binary data blocks."""

import math
import re
import zlib
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from radarlib.io.content import MAX_AXIS, MAX_VALUES, as_number, check_size, damaged, lacks
from radarlib.io.ground.decoding import scaled, signed
from radarlib.io.ground.fields import UNNAMED
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredSweep, StoredVolume
from radarlib.io.times import parse_moment
from radarlib.model import Array, Site
from radarlib.units import duration

_NAMES = {"dBuZ": "DBTH", "dBZ": "DBZH", "dBuZv": "DBTV", "dBZv": "DBZV", "V": "VRADH"}
_NAMES |= {"W": "WRADH", "PhiDP": "PHIDP", "SQI": "SQIH", "RhoHV": "RHOHV"}
_BLOCK_HEADER = re.compile(rb"<BLOB ([^>]*)>\n")
# Each block's bytes by its number, and whether they are compressed.
_Blocks: TypeAlias = dict[str, tuple[bytes, bool]]


def open_rainbow(path: Path, _request: ReadRequest, _stack: ExitStack) -> StoredVolume:
    """Read a Rainbow file, and return a description of its radar and its sweeps."""
    text, mark, rest = path.read_bytes().partition(b"<!-- END XML -->")
    blocks = _blocks(rest)
    if not mark or len(blocks) < text.count(b" blobid="):
        raise damaged("it lacks some of its data blocks")
    root = ElementTree.fromstring(text)
    slices = root.findall("scan/slice")
    sensor = next(iter(root.findall("sensorinfo") + root.findall("radarinfo")), Element("none"))

    def fact(name: str) -> float:
        return as_number(sensor.findtext(name) or sensor.get(name))

    return StoredVolume(
        site=Site(fact("lat"), fact("lon"), fact("alt")),
        sweeps=[_describe(root, item, slices[0], blocks) for item in slices],
        radar=sensor.get("id", ""),
        wavelength_m=fact("wavelen"),
        beamwidth_deg=fact("beamwidth"),
    )


def _blocks(data: bytes) -> _Blocks:
    """Return the bytes of each complete BLOB, and whether they are compressed, by ``blobid``."""
    blocks = {}
    place = 0
    while match := _BLOCK_HEADER.search(data, place):
        header = dict(re.findall(r'(\w+)="([^"]*)"', match[1].decode("latin-1")))
        place = match.end() + abs(int(header["size"]))
        if place <= len(data):
            blocks[header["blobid"]] = data[match.end() : place], header.get("compression") == "qt"
    return blocks


def _counts(item: Element, blocks: _Blocks) -> Array:
    """Return the data block to which an XML element refers, as unsigned integers."""
    if item.get("blobid") not in blocks:
        raise lacks(f"the blobid of {item.tag}, which says where its data are")
    if item.get("depth") not in ("8", "16", "32"):
        raise lacks(f"a depth of 8, 16 or 32 bits for {item.tag}")
    data, is_compressed = blocks[item.attrib["blobid"]]
    if is_compressed:  # Qt puts the length before a zlib stream.
        stream = zlib.decompressobj()
        data = stream.decompress(data[4:], MAX_VALUES + 1)
        check_size(len(data), "a sweep")
        if not stream.eof:
            raise damaged("a data block ends early")
    return np.frombuffer(data, f">u{int(item.attrib['depth']) // 8}")


def _describe(root: Element, element: Element, first: Element, blocks: _Blocks) -> StoredSweep:
    """Describe the sweep in the XML slice `element`. `first` is the file's first slice."""

    def number(*tags: str, key: str = "") -> float:
        """Return a setting from this slice, else the first slice, else the scan's parameters."""
        places = (element, first, *root.findall("scan/pargroup"))
        items = (item for place in places for tag in tags for item in place.findall(tag))
        return next((as_number(item.get(key) if key else item.text) for item in items), math.nan)

    check_size(number("stoprange") / (number("rangestep") or math.nan), "a ray", MAX_AXIS)
    moving_deg = _ray_angles(element, blocks, number("anglestep"), number("antdirection") == 1)
    fixed_deg = as_number(element.findtext("posangle"))
    is_rhi = root.get("type") == "ele"
    azimuth_deg = np.full(len(moving_deg), fixed_deg) if is_rhi else moving_deg
    step_deg = number("anglestep") if number("anglestep") > 0 else 360 / len(moving_deg)
    ray_s = step_deg / number("antspeed") if number("antspeed") > 0 else 0
    start = _time(element.find("slicedata"))
    moments = {
        _NAMES.get(item.get("type", ""), item.get("type")) or UNNAMED: item
        for item in element.findall("slicedata/rawdata")
    }
    edge_m = 1000 * np.nan_to_num(number("start_range", "startrange"))
    step_m = 1000 * number("rangestep")
    bins = [as_number(item.get("bins")) for item in moments.values()]
    return StoredSweep(
        elevation_deg=fixed_deg,
        ray_time=start + duration((np.arange(len(moving_deg)) + 0.5) * ray_s),
        ray_elevation_deg=moving_deg if is_rhi else fixed_deg,
        nyquist_ms=number("dynv", key="max"),
        fields=dict.fromkeys(moments, {}),
        gates=len(moving_deg) * int(np.nanmax([1, *bins])),
        load=partial(_load, moments, blocks, azimuth_deg, edge_m, step_m),
        is_rhi=is_rhi,
        gas_added_db_km=number("athattenuation"),
        pulse_width_us=number("dynpw"),
        gate_spacing_m=step_m,
        azimuth_deg=azimuth_deg,
        volume_time=_time(root.find("scan")),
    )


def _time(item: Element | None) -> np.datetime64:
    attrs = {} if item is None else item.attrib
    return parse_moment(f"{attrs.get('date')}T{attrs.get('time')}")


def _ray_angles(element: Element, blocks: _Blocks, step_deg: float, anticlockwise: bool) -> Array:
    """Return the centre of each ray in degrees: azimuth in a PPI, or elevation in an RHI."""
    ends = {}
    for item in element.findall("slicedata/rayinfo"):
        if item.get("refid") in ("startangle", "stopangle"):
            counts = _counts(item, blocks)
            check_size(len(counts), "a sweep's list of rays", MAX_AXIS)
            ends[item.get("refid")] = counts * (360 / 2 ** (8 * counts.itemsize))
    if not len(start_deg := ends.get("startangle", np.empty(0))):
        raise lacks("the rayinfo with the refid startangle, which has the angles of its rays")
    if "stopangle" in ends:
        return (start_deg + signed(ends["stopangle"] - start_deg) / 2) % 360
    if not step_deg > 0:
        step_deg = float(np.median(np.abs(signed(np.diff(start_deg)))))
    return (start_deg + (-step_deg if anticlockwise else step_deg) / 2) % 360


def _load(
    moments: dict[str, Element],
    blocks: _Blocks,
    azimuth_deg: Array,
    edge_m: float,
    step_m: float,
    name: str,
) -> Gates:
    """Read one field of a Rainbow sweep. Count 0 is no echo, and the others span min to max."""
    item = moments[name]
    counts = _counts(item, blocks)
    if counts.size % len(azimuth_deg):
        raise damaged(f"{counts.size} gates do not fill {len(azimuth_deg)} rays")
    counts = counts.reshape(len(azimuth_deg), -1)
    lowest = as_number(item.get("min"))
    gain = (as_number(item.get("max")) - lowest) / (2 ** (8 * counts.itemsize) - 2)
    if math.isnan(gain):
        raise lacks(f"the min or the max of rawdata, which scale the counts of {name}")
    if not step_m > 0:
        raise lacks("rangestep, the spacing of its gates")
    range_m = edge_m + (np.arange(counts.shape[1]) + 0.5) * step_m
    return azimuth_deg, range_m, scaled(counts, gain, lowest - gain, 0, math.nan)
