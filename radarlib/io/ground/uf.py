"""Read Universal Format (UF) files (Barnes 1980): records of big-endian 16-bit words.

Each ray is stored in one record, or in several consecutive records if it is long.
"""

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from radarlib.errors import Notice
from radarlib.io.content import MAX_AXIS, check_size, damaged, plain
from radarlib.io.ground.binary import Layout
from radarlib.io.ground.cycles import LONGEST_VOLUME_S
from radarlib.io.ground.decoding import scaled
from radarlib.io.ground.rays import Moment, Ray, sweeps_of
from radarlib.io.ground.sweeps import ReadRequest, StoredVolume
from radarlib.io.times import parse_moment
from radarlib.model import Site
from radarlib.units import LIGHT_SPEED_MS, duration, seconds

_NAMES = {"CZ": "DBZH", "DB": "DBZH", "DZ": "DBTH", "ZT": "DBTH_ZT", "UZ": "DBTH_UZ", "DR": "ZDR"}
_NAMES |= {"ZE": "DBZH_ZE", "VR": "VRADH", "SW": "WRADH", "ZD": "ZDR", "RH": "RHOHV", "KD": "KDP"}
_NAMES |= {"PH": "UPHIDP", "DP": "PHIDP", "SQ": "SQIH"}
_MAX_RECORD_BYTES = 2**17
_SAMPLED_RAYS = 8  # The number of rays that are read for an outline.
# A record starts with "UF", its length, and the positions of three headers, which are small.
_RECORD_START = re.compile(rb"UF..\0[\0\x2e]\0.[\0-\x0f].", re.S)
_RHI_MODE = 3

# Offsets are bytes from the start of each header. The positions that the file itself stores count
# 16-bit words from 1. Angles, and seconds of arc, are stored multiplied by 64.
_RECORD_LENGTH = slice(2, 4)  # In the mandatory header. The length is in words.
_MANDATORY_HEADER_WORDS = 45
_MANDATORY_HEADER = Layout(
    ">",
    data_header_position=(8, "H"),
    volume_number=(12, "h"),
    record_in_ray=(16, "h"),
    sweep_number=(18, "h"),
    radar_name=(20, "8s"),
    position=(36, "12s"),  # Degrees, minutes and seconds of latitude, and then of longitude.
    altitude_m=(48, "h"),
    time=(50, "12s"),  # Year, month, day, hour, minute and second.
    time_zone=(62, "2s"),
    azimuth=(64, "h"),
    elevation=(66, "h"),
    sweep_mode=(68, "h"),
    fixed_angle=(70, "h"),
    missing_value=(88, "h"),
)
_DATA_HEADER = Layout(">", records_in_ray=(2, "h"), fields_in_record=(4, "H"))
_FIELD_LIST_OFFSET, _FIELD_ENTRY_BYTES = 6, 4  # In the data header.
_FIELD_ENTRY = Layout(">", name=(0, "2s"), header_position=(2, "H"))
_FIELD_HEADER = Layout(
    ">",
    data_position=(0, "H"),
    scale_factor=(2, "h"),
    range_start_km=(4, "h"),
    range_start_m=(6, "h"),
    gate_spacing_m=(8, "h"),
    gates=(10, "H"),
)
_FIELD_RADAR = Layout(">", pulse_length_m=(12, "h"), beam_width_v=(16, "h"), wavelength=(22, "h"))
_FIELD_HEADER_BYTES = 38  # In a velocity field, the Nyquist velocity may follow.
_VELOCITY_HEADER = Layout(">", nyquist=(_FIELD_HEADER_BYTES, "h"))


def open_uf(path: Path, request: ReadRequest, _stack: ExitStack) -> StoredVolume:
    """Read a UF file, and return a description of its radar and its sweeps.

    If only an outline is requested, it has the first ray, the last ray, and a few between them.
    """
    outline = request.outline and not request.lowest
    records = _sampled(path) if outline else _records(path.read_bytes())
    rays: list[Ray] = []
    for record in records:
        ray = _ray(record)
        if rays and _MANDATORY_HEADER.read(record).record_in_ray > 1 and ray[:3] == rays[-1][:3]:
            rays[-1].moments.update(ray.moments)  # A long ray goes on in further records.
        else:
            rays.append(ray)
    header = _MANDATORY_HEADER.read(records[0])
    position = np.frombuffer(header.position, ">i2").reshape(2, 3)
    latitude, longitude = (position @ [1, 1 / 60, 1 / 3600 / 64]).tolist()
    pulse_m, beam, wavelength = _FIELD_RADAR.read(records[0], _fields(records[0])[0][1])
    pulse_us = pulse_m / LIGHT_SPEED_MS * 1e6  # As in Py-ART, this is the full length of the pulse.
    zone = plain(header.time_zone).strip().upper()
    problem = f"The file gives its time zone as {zone}, but its times are read as UTC."
    local = Notice("local-time", problem, "If they are local times, give --clock-offset-s.")
    return StoredVolume(
        site=Site(latitude, longitude, float(header.altitude_m)),
        sweeps=sweeps_of(ray._replace(pulse_width_us=pulse_us) for ray in rays),
        radar=plain(header.radar_name).strip(),
        wavelength_m=wavelength / 6400,
        beamwidth_deg=beam / 64,
        notes=[] if zone in ("", "UT", "GM", "Z") else [local],
    )


def _records(data: bytes) -> list[memoryview]:
    """Split a UF file into records, skipping any Fortran record lengths around them."""
    records, place = [], 0
    while (start := data.find(b"UF", place, place + 12)) >= 0:
        words = int.from_bytes(memoryview(data)[start:][_RECORD_LENGTH])
        place = start + 2 * max(words, _MANDATORY_HEADER_WORDS)
        records.append(memoryview(data)[start:place])
        check_size(len(records), "its list of rays", MAX_AXIS)
        place += data.find(b"UF", 0, 6)
    if place > len(data) + 4 or data[place:].strip(b"\0"):
        raise damaged(f"ray {len(records)} is cut off, or no ray follows it")
    return records


def _sampled(path: Path) -> list[memoryview]:
    """Return a few records from evenly spaced positions in a file, to date the file quickly.

    All records are returned instead if the file is truncated, if a ray spans several records, or if
    the file may hold more than one scan cycle.
    """
    records = []
    with path.open("rb") as file:
        last = max(file.seek(0, 2) - _MAX_RECORD_BYTES, 0)
        for index, place in enumerate(np.linspace(0, last, _SAMPLED_RAYS, dtype=int)):
            file.seek(place)
            data = file.read(_MAX_RECORD_BYTES)
            starts = (match.start() for match in _RECORD_START.finditer(data))
            start = max(starts, default=-1) if index == _SAMPLED_RAYS - 1 else next(starts, -1)
            record = memoryview(data)[start:]
            is_cut_off = start < 0 or len(record) < 2 * int.from_bytes(record[_RECORD_LENGTH])
            if is_cut_off or _is_split(record):
                return _records(path.read_bytes())
            records.append(record)
    return records if _is_one_cycle(records) else _records(path.read_bytes())


def _is_one_cycle(samples: list[memoryview]) -> bool:
    """Tell whether sampled records come from a single scan cycle.

    They must share a volume number, have monotonic elevations, and span at most 10 minutes.
    """
    volumes = {_MANDATORY_HEADER.read(record).volume_number for record in samples}
    rays = [_ray(record) for record in samples]
    angles = [ray.nominal_deg for ray in rays]
    is_steady = angles in (sorted(angles), sorted(angles, reverse=True))
    is_brief = seconds(rays[-1].time - rays[0].time) <= LONGEST_VOLUME_S / 2
    return len(volumes) == 1 and is_steady and bool(is_brief)


def _is_split(record: memoryview) -> bool:
    """Tell whether a record's ray is stored in more than one record."""
    start = 2 * _MANDATORY_HEADER.read(record).data_header_position - 2
    return _DATA_HEADER.read(record, start).records_in_ray > 1


def _fields(record: memoryview) -> list[tuple[str, int]]:
    """Return the name of each field in a record, and the byte offset of the field's header."""
    start = 2 * _MANDATORY_HEADER.read(record).data_header_position - 2
    count = _DATA_HEADER.read(record, start).fields_in_record
    first = start + _FIELD_LIST_OFFSET
    pairs = (_FIELD_ENTRY.read(record, first + _FIELD_ENTRY_BYTES * n) for n in range(count))
    return [(plain(name).strip(), 2 * word - 2) for name, word in pairs]


def _ray(record: memoryview) -> Ray:
    """Parse the headers of one record into a ray. Its gates are decoded later, on demand."""
    header = _MANDATORY_HEADER.read(record)
    missing = header.missing_value
    year, month, day, hour, minute, second = np.frombuffer(header.time, ">i2").tolist()
    year += 2000 if year < 70 else 1900 if year < 1900 else 0
    time = parse_moment(f"{year:04}-{month:02}-{day:02}")
    time += duration(3600 * hour + 60 * minute + second)
    moments, nyquist = {}, np.nan
    for code, at in _fields(record):
        word, scale, first_km, first_m, step_m, gates = _FIELD_HEADER.read(record, at)
        if not scale or scale == missing:  # Its counts mean nothing.
            continue
        values = partial(scaled, np.frombuffer(record, ">i2", gates, 2 * word - 2), 1 / scale, 0)
        name = code if _NAMES.get(code) in moments else _NAMES.get(code, code)
        centre_m = first_km * 1000 + first_m + step_m / 2
        moments[name] = Moment(centre_m, step_m, gates, partial(values, missing, missing))
        if code.startswith("V") and 2 * word - 2 > at + _FIELD_HEADER_BYTES:
            stated = _VELOCITY_HEADER.read(record, at).nyquist
            nyquist = stated / scale if stated > 0 else nyquist
    words = (header.azimuth, header.elevation, header.fixed_angle)
    azimuth, elevation, fixed = (np.nan if word == missing else word / 64 for word in words)
    is_rhi = header.sweep_mode == _RHI_MODE
    return Ray(header.sweep_number, time, azimuth, elevation, fixed, nyquist, moments, is_rhi)
