"""Read NEXRAD Level II files, with radials in message 1 (legacy) or message 31.

Structures are named as in NOAA's interface control document 2620002. That document calls a ray a
*radial*, and a sweep a *cut*.
"""

import bz2
import csv
import io
import math
import mmap
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import pairwise
from pathlib import Path
from struct import unpack_from
from typing import Any, BinaryIO

import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.io.content import CHUNK, MAX_AXIS, check_size, plain, unsupported
from radarlib.io.ground.binary import Layout
from radarlib.io.ground.decoding import antenna_altitude_m, scaled
from radarlib.io.ground.rays import Moment, Ray, sweeps_of
from radarlib.io.ground.sweeps import ReadRequest, StoredVolume, joined
from radarlib.model import NO_ECHO, Array, Site

MAX_BYTES = 512 * 1024**2  # The limit on all bzip2 blocks together. A long volume has 120 MB.
_VOLUME_HEADER_BYTES = 24
_CONTROL_WORD_BYTES = 4  # The length that precedes each bzip2 block.
_CTM_BYTES = 12  # The unused prefix of each message, which its stated size does not include.
_MESSAGE_HEADER_BYTES = 28  # With that prefix.
_FRAME_BYTES = 2432  # The fixed size of every message, except types 29 and 31.
_RADIALS_PER_BLOCK = 120
_VOLUME_START = re.compile(rb"AR(2V00\d\d|CHIVE2)\.")
_DEG = 360 / 65536  # Degrees per count of a coded angle.
_END_OF_CUT, _END_OF_VOLUME = 2, 4  # Values of the radial status.

# Offsets are bytes from the start of each structure. Dates are days, with 1 for 1 January 1970.
_VOLUME_HEADER = Layout(">", date=(12, "I"), milliseconds=(16, "I"), icao=(20, "4s"))
# If size_halfwords is 65535, the two segment fields hold the size in bytes instead.
_MESSAGE_HEADER = Layout(">", size_halfwords=(12, "H"), type=(15, "B"), size_bytes=(24, "I"))
# Message 5 is the volume coverage pattern. Each cut's entry starts with its elevation angle.
_MESSAGE_5 = Layout(">", number_of_cuts=(6, "H"), pulse_width=(11, "B"))
_FIRST_CUT_OFFSET, _CUT_BYTES, _MAX_CUTS = 22, 46, 51
# Message 1 is the legacy digital radar data. A pointer is the offset of a moment's gates, or 0.
_MESSAGE_1 = Layout(
    ">",
    milliseconds=(0, "I"),
    date=(4, "H"),
    azimuth_angle=(8, "H"),
    azimuth_number=(10, "H"),
    radial_status=(12, "H"),
    elevation_angle=(14, "h"),
    elevation_number=(16, "H"),
    surveillance_range_m=(18, "h"),
    doppler_range_m=(20, "h"),
    surveillance_interval_m=(22, "H"),
    doppler_interval_m=(24, "H"),
    surveillance_bins=(26, "H"),
    doppler_bins=(28, "H"),
    reflectivity_pointer=(36, "H"),
    velocity_pointer=(38, "H"),
    width_pointer=(40, "H"),
    velocity_resolution=(42, "H"),  # 2 for 0.5 m/s, and 4 for 1 m/s.
    nyquist_velocity=(60, "h"),  # 0.01 m/s.
    atmos=(62, "h"),  # The atmospheric attenuation factor, in 0.001 dB/km.
)
# Message 31 is the generic digital radar data: a header, and pointers to its data blocks.
_MESSAGE_31 = Layout(
    ">",
    milliseconds=(4, "I"),
    date=(8, "H"),
    azimuth_number=(10, "H"),
    azimuth_deg=(12, "f"),
    radial_status=(21, "B"),
    elevation_number=(22, "B"),
    elevation_deg=(24, "f"),
    block_count=(30, "H"),
)
_BLOCK_POINTERS_OFFSET = 32
_VOLUME_BLOCK = Layout(">", lat=(8, "f"), lon=(12, "f"), height_m=(16, "h"), feedhorn_m=(18, "H"))
_ELEVATION_BLOCK = Layout(">", atmos=(6, "h"))
_RADIAL_BLOCK = Layout(">", nyquist_velocity=(16, "h"))
_MOMENT_BLOCK = Layout(
    ">",
    gates=(8, "H"),
    first_gate_m=(10, "h"),
    gate_spacing_m=(12, "h"),
    word_size_bits=(19, "B"),
    scale=(20, "f"),
    offset=(24, "f"),
)
_MOMENT_DATA_OFFSET = 28

_NAMES = {"REF": "DBZH", "VEL": "VRADH", "SW": "WRADH", "PHI": "PHIDP", "RHO": "RHOHV"}
_NAMES["CFP"] = "CCORH"
_PULSE_WIDTHS_US = {2: 1.57, 4: 4.71}  # The short and the long pulse, by their codes in message 5.


def open_nexrad(path: Path, request: ReadRequest, _stack: ExitStack) -> StoredVolume:
    """Open a NEXRAD Level II file, and return a description of its radar and its sweeps.

    A search of an archive needs only the start and end times (``request.outline``). Then only the
    file's end is decoded, and an empty sweep at 0.5° carries the start time.
    """
    with path.open("rb") as file:
        starts = _volume_starts(file)
        if len(starts) == 1:
            stored = _volume(file, request)
        else:
            stored = joined(_volumes(file, starts, request))
    return with_antenna(_with_station(stored, path.name))


def with_antenna(stored: StoredVolume) -> StoredVolume:
    """Add the WSR-88D's wavelength and beam width, which its files omit. TDWR is not changed."""
    if _is_tdwr(stored.radar):
        return stored
    return replace(stored, wavelength_m=0.107, beamwidth_deg=0.95)


def _is_tdwr(station: str) -> bool:
    return station.startswith("T") and station != "TJUA"  # That is Puerto Rico's WSR-88D.


def _volume_starts(file: BinaryIO) -> list[int]:
    """Return the byte offset of each volume, in a file that may be a concatenation of several."""
    file.seek(_VOLUME_HEADER_BYTES + _CONTROL_WORD_BYTES)
    if file.read(3) != b"BZh":
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            matches = _VOLUME_START.finditer(data, _VOLUME_HEADER_BYTES)
            return [0, *(match.start() for match in matches)]
    starts = [0]
    while blocks := _blocks(file, starts[-1]):
        end = file.seek(sum(blocks[-1]))
        if not _VOLUME_START.match(file.read(_VOLUME_HEADER_BYTES)):
            break
        starts.append(end)
    return starts


def _volumes(
    file: BinaryIO, starts: list[int], request: ReadRequest
) -> Iterator[tuple[str, StoredVolume]]:
    """Yield each requested volume of a concatenated file, labelled with its byte offset."""
    for start, end in pairwise([*starts, file.seek(0, 2)]):
        if request.volume in (None, str(start)):
            file.seek(start)
            yield str(start), _volume(io.BytesIO(file.read(end - start)), request)


def _volume(file: BinaryIO, request: ReadRequest) -> StoredVolume:
    """Describe the volume in a file that holds exactly one volume."""
    file.seek(0)
    day, milliseconds, station = _VOLUME_HEADER.read(file.read(_VOLUME_HEADER_BYTES))
    start = _time(day, milliseconds)
    packed = file.read(_CONTROL_WORD_BYTES + 3)[_CONTROL_WORD_BYTES:] == b"BZh"
    outline = "" if request.lowest else request.outline
    radials = _last_radials(file, packed, start) if outline else []
    if whole := not radials:
        file.seek(_VOLUME_HEADER_BYTES)
        radials = _radials(_unpacked(file) if packed else [file.read()], request)
    if not radials:
        raise unsupported(*CHUNK)
    rays = [ray for ray, _ in radials]
    _, details = min(radials, key=lambda radial: radial[0].sweep)
    if not whole:
        moments = dict.fromkeys(("DBZH", outline), Moment(0, 0, 1, partial(np.empty, 0)))
        rays = [Ray(0, start, 0, 0.5, 0.5, math.nan, moments), rays[-1]]
    name = re.sub(r"\W", "", plain(station))
    return StoredVolume(
        site=_antenna(name, details.get("site", Site(0, 0, 0)), details.get("feedhorn_m", 0)),
        sweeps=[replace(sweep, volume_time=start) for sweep in sweeps_of(rays)],
        radar=name,
        notes=_what_is_missing(radials) if whole and not request.lowest else [],
    )


def _time(day: int, milliseconds: int) -> np.datetime64:
    return np.datetime64((day - 1) * 86_400_000 + milliseconds, "ms")


def _blocks(file: BinaryIO, start: int = 0) -> list[tuple[int, int]]:
    """Return the byte offset and the length of each bzip2 block of the volume at byte `start`."""
    blocks = []
    place = file.seek(start + _VOLUME_HEADER_BYTES)
    while len(word := file.read(4)) == 4 and (size := abs(unpack_from(">i", word)[0])):
        if word in (b"AR2V", b"ARCH"):
            break
        blocks.append((place + _CONTROL_WORD_BYTES, size))
        check_size(len(blocks), "its list of blocks", MAX_AXIS)
        place = file.seek(place + _CONTROL_WORD_BYTES + size)
    return blocks


def _unpacked(file: BinaryIO) -> Iterator[bytes]:
    """Decompress the bzip2 blocks of a volume one at a time. A damaged block yields no bytes."""
    total = 0
    for place, size in _blocks(file):
        file.seek(place)
        data = b""
        with suppress(OSError):  # The radials of a damaged block are reported as missing.
            packed = file.read(min(size, MAX_BYTES))
            data = bz2.BZ2Decompressor().decompress(packed, MAX_BYTES + 1 - total)
        total += len(data)
        if total > MAX_BYTES:
            raise InputError(
                f"the file's bzip2 blocks expand beyond the limit of {MAX_BYTES // 1024**2} MiB. "
                "No real volume is so large. Download the file again."
            )
        yield data


def _last_radials(file: BinaryIO, packed: bool, start: np.datetime64) -> list[tuple[Ray, Any]]:
    """Read only the end of a file, to find the time at which its volume ends.

    Return a list with one of the last radials. The list is empty if no radial is found, or if its
    time is not within 30 minutes after `start`. The whole file must then be read.
    """
    if packed:
        file.seek(_blocks(file)[-1][0])
        data = b""
        with suppress(OSError):
            data = bz2.BZ2Decompressor().decompress(file.read(1024**2), 16 * _FRAME_BYTES)
    else:
        frames = (file.seek(0, 2) - _VOLUME_HEADER_BYTES) // _FRAME_BYTES
        file.seek(_VOLUME_HEADER_BYTES + max(frames - 16, 0) * _FRAME_BYTES)
        data = file.read()
        # Message 31 has no fixed length. Its start is found from its volume data block, by
        # trying each distance n until the message's first block pointer equals n.
        at = data.rfind(b"RVOL")
        pointer = at + _BLOCK_POINTERS_OFFSET
        bodies = [at - n for n in range(36, 100, 4) if data[pointer - n :][:4] == n.to_bytes(4)]
        data = data[bodies[0] - _MESSAGE_HEADER_BYTES :] if at > 0 and bodies else data
    radials = _radials([data], ReadRequest())
    if packed and len(radials) > 1:
        # Only the start of the block was read, so the time is extrapolated to its last radial.
        (first, _), (ray, details) = radials[0], radials[-1]
        unread = -details["number"] % _RADIALS_PER_BLOCK
        rest = (ray.time - first.time) * unread // (len(radials) - 1)
        radials[-1] = ray._replace(time=ray.time + rest), details
    return [r for r in radials[-1:] if 0 <= (r[0].time - start) / np.timedelta64(1, "m") < 30]


def _messages(blocks: Iterable[bytes]) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each complete message. A message may span two blocks."""
    rest = b""
    for block in blocks:
        data = memoryview(rest + block)
        place = 0
        while place + _MESSAGE_HEADER_BYTES <= len(data):
            halfwords, kind, long_size = _MESSAGE_HEADER.read(data, place)
            size = _CTM_BYTES + (long_size if halfwords == 65535 else 2 * halfwords)
            size = max(size, _MESSAGE_HEADER_BYTES) if kind in (29, 31) else _FRAME_BYTES
            if place + size > len(data):
                break
            yield kind, data[place + _MESSAGE_HEADER_BYTES : place + size]
            place += size
        rest = bytes(data[place:])


def _radials(blocks: Iterable[bytes], request: ReadRequest) -> list[tuple[Ray, Any]]:
    """Parse the radials in decompressed blocks. With ``request.lowest``, stop after cut 1.

    Each radial is returned with a dictionary of its "number" in the cut and its "status". For
    message 31, the dictionary also has the "site" and "feedhorn_m".
    """
    radials: list[tuple[Ray, Any]] = []
    angles = {}
    pulse_us = math.nan
    for kind, body in _messages(blocks):
        if kind == 5:
            cuts, pulse_code = _MESSAGE_5.read(body)
            offsets = [_FIRST_CUT_OFFSET + _CUT_BYTES * n for n in range(min(cuts, _MAX_CUTS))]
            angles = {n: unpack_from(">h", body, at)[0] * _DEG for n, at in enumerate(offsets, 1)}
            pulse_us = _PULSE_WIDTHS_US.get(pulse_code, math.nan)
        elif kind in (1, 31):
            ray, details = _message_1(body) if kind == 1 else _message_31(body, angles)
            if request.lowest and ray.sweep > 1:
                if not radials:
                    raise InputError("the file lacks its lowest sweep (cut 1). Download it again.")
                break
            radials.append((ray._replace(pulse_width_us=pulse_us), details))
            check_size(len(radials), "its list of radials", MAX_AXIS)
            if request.lowest and (
                request.outline or details["status"] in (_END_OF_CUT, _END_OF_VOLUME)
            ):
                break
    return radials


def _decoded(codes: Array, scale: float, offset: float, is_cfp: bool = False) -> Array:
    return _value_of_each_code(min(8 * codes.itemsize, 16), scale, offset, is_cfp).take(codes)


@lru_cache(maxsize=32)
def _value_of_each_code(bits: int, scale: float, offset: float, is_cfp: bool) -> Array:
    """Return the lookup table from a moment's codes to its values, ``(code - offset) / scale``.

    Code 0 is below the threshold and becomes `NO_ECHO`. Code 1 is range folded and becomes NaN.

    The clutter filter power removed (CFP) has different codes. Code 0 (no filter) and code 2 (a
    filter on the dual-polarisation moments only) mean that no power was removed, and become
    `NO_ECHO`. Code 1 (a point filter removed an unknown power) and the other codes below the offset
    become NaN.
    """
    codes = np.arange(2**bits)
    values = scaled(codes, 1 / scale, -offset / scale, 0, 1)
    if is_cfp:
        values[codes < offset] = np.nan
        values[[0, 2]] = NO_ECHO
    return values


def _antenna(station: str, ground: Site, feedhorn_m: int) -> Site:
    """Return the antenna's position, by adding the feedhorn's height to the ground's altitude.

    TDWR files store the antenna's altitude in both fields, so it is counted only once for them.
    """
    is_twice = _is_tdwr(station) and feedhorn_m == ground.altitude_m
    return replace(ground, altitude_m=antenna_altitude_m(ground.altitude_m, feedhorn_m, is_twice))


def _message_1(body: memoryview) -> tuple[Ray, Any]:
    """Parse a legacy radial. Return the ray, and a dictionary of its number and status."""
    header = _MESSAGE_1.read(body)
    surveillance = header.surveillance_range_m, header.surveillance_interval_m
    doppler = header.doppler_range_m, header.doppler_interval_m
    velocity_scale = 1 if header.velocity_resolution == 4 else 2
    moments = {}
    for name, pointer, ranges_m, bins, scale, offset in (
        ("DBZH", header.reflectivity_pointer, surveillance, header.surveillance_bins, 2, 66),
        ("VRADH", header.velocity_pointer, doppler, header.doppler_bins, velocity_scale, 129),
        ("WRADH", header.width_pointer, doppler, header.doppler_bins, 2, 129),
    ):
        codes = np.frombuffer(body, "u1")[pointer : pointer + bins if pointer else 0]
        moments[name] = Moment(*ranges_m, len(codes), partial(_decoded, codes, scale, offset))
    time = _time(header.date, header.milliseconds)
    angles = header.azimuth_angle * _DEG, header.elevation_angle * _DEG, math.nan
    ray = Ray(header.elevation_number, time, *angles, header.nyquist_velocity / 100, moments)
    details = {"number": header.azimuth_number, "status": header.radial_status % 16}
    return ray._replace(gas_added_db_km=abs(header.atmos) / 1000), details


def _message_31(body: memoryview, angles: dict[int, float]) -> tuple[Ray, Any]:
    """Parse a message 31 radial. Return the ray, and a dictionary of its other header values.

    `angles` gives the nominal elevation in degrees for each cut number.
    """
    milliseconds, day, number, azimuth, status, cut, elevation, count = _MESSAGE_31.read(body)
    details, moments, nyquist, atmos = {"number": number, "status": status % 16}, {}, 0, math.nan
    for at in filter(None, unpack_from(f">{count}I", body, _BLOCK_POINTERS_OFFSET)):
        name = bytes(body[at : at + 4]).decode("latin-1").strip()
        if name == "RVOL":
            latitude, longitude, ground_m, details["feedhorn_m"] = _VOLUME_BLOCK.read(body, at)
            details["site"] = Site(latitude, longitude, ground_m)
        elif name == "RELV":
            atmos = _ELEVATION_BLOCK.read(body, at).atmos
        elif name == "RRAD":
            nyquist = _RADIAL_BLOCK.read(body, at).nyquist_velocity
        elif name.startswith("D"):
            gates, first_m, step_m, bits, scale, offset = _MOMENT_BLOCK.read(body, at)
            codes = np.frombuffer(body, f">u{bits // 8}", gates, at + _MOMENT_DATA_OFFSET)
            values = partial(_decoded, codes, scale, offset, name == "DCFP")
            moments[_NAMES.get(name[1:], name[1:])] = Moment(first_m, step_m, gates, values)
    time, nominal = _time(day, milliseconds), angles.get(cut, math.nan)
    ray = Ray(cut, time, azimuth, elevation, nominal, nyquist / 100, moments)
    return ray._replace(gas_added_db_km=abs(atmos) / 1000), details


def _what_is_missing(radials: list[tuple[Ray, Any]]) -> list[Notice]:
    """Return a warning that lists a volume's missing cuts and radials, if there are any.

    Gaps can be detected because radials are numbered from 1 in each cut, and because their status
    marks the last radial of a cut and of the volume.
    """
    counts, last = Counter(ray.sweep for ray, _ in radials), {r.sweep: f for r, f in radials}
    gaps = [f"cut {cut}" for cut in range(1, max(counts)) if cut not in counts]
    for cut, details in last.items():
        if details["number"] > counts[cut]:
            gaps.append(f"{details['number'] - counts[cut]} radials of cut {cut}")
        if details["status"] not in (_END_OF_CUT, _END_OF_VOLUME):
            gaps.append(f"cut {cut} after radial {details['number']}")
    if radials[-1][1]["status"] != _END_OF_VOLUME:
        gaps.append(f"any cut after cut {max(counts)}")
    problem = f"The volume is incomplete. Missing: {', '.join(gaps)}."
    return [Notice("incomplete-volume", problem, "The remaining data are used.")] if gaps else []


@cache
def stations() -> dict[str, Site]:
    """Return NOAA's position of each NEXRAD station at ground level, by its four-letter code."""
    with Path(__file__).with_name("nexrad_sites.csv").open(encoding="utf-8") as file:
        rows = csv.reader(line for line in file if line[0] != "#")
        return {station: Site(*map(float, position)) for station, *position in rows}


def _with_station(stored: StoredVolume, file_name: str) -> StoredVolume:
    """Take the site from NOAA's station list, if a legacy file does not store its position.

    The oldest files do not store the station's code either. It is then taken from the file's name.
    """
    named = {word for word in re.findall("[A-Z]+", file_name.upper()) if word in stations()}
    station = named.pop() if stored.radar not in stations() and len(named) == 1 else stored.radar
    if stored.site.latitude or stored.site.longitude or station not in stations():
        return stored
    origin = "" if station == stored.radar else " (from the file name)"
    problem = f"The file has no site position. NOAA's ground position of {station}{origin} is used."
    note = Notice("site-from-station", problem, "Give the antenna's altitude with --altitude-m.")
    return replace(stored, radar=station, site=stations()[station], notes=[note, *stored.notes])
