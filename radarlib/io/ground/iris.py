"""Read IRIS RAW files. Structures are named as in Vaisala's IRIS Programmer's Manual.

A file consists of records of 6144 bytes. The first two records are headers, and the others hold
run-length encoded rays.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import Notice
from radarlib.io.content import check_size, damaged, plain, unsupported
from radarlib.io.ground.binary import Layout
from radarlib.io.ground.decoding import antenna_altitude_m, scaled, signed
from radarlib.io.ground.rays import Moment, Ray, sweeps_of
from radarlib.io.ground.sweeps import ReadRequest, StoredVolume, joined
from radarlib.io.times import parse_moment
from radarlib.model import Array, Site
from radarlib.units import duration

_RECORD_BYTES = 6144
_PRODUCT_HDR_ID = b"\x1b\x00"  # The structure_identifier 27, with which every product starts.
_INGEST_DATA_HEADER_ID = 24
_RAW_PRODUCT = 15  # A value of product_type_code.
_RHI_SCAN = 2  # A value of antenna_scan_mode.
_DEG = 360 / 65536  # Degrees per count of a 16-bit binary angle.

# Record 1 is the product_hdr. Offsets are bytes from the start of the record.
_STRUCTURE_HEADER = Layout("<", bytes_in_structure=(4, "i"))
_PRODUCT_CONFIGURATION = Layout("<", product_type_code=(24, "H"), raw_flags=(188, "I"))
_PRODUCT_END = Layout("<", prf_hz=(452, "i"), wavelength=(480, "i"))
# Record 2 is the ingest_header. Offsets are bytes from the start of the record.
_INGEST_HEADER = Layout(
    "<",
    # ingest_configuration
    sweeps_completed=(94, "H"),
    site_name=(162, "16s"),
    minutes_west_of_gmt=(178, "h"),  # Of the local standard time.
    latitude=(180, "i"),  # 32-bit binary angles.
    longitude=(184, "i"),
    ground_height_m=(188, "h"),
    radar_height_m=(190, "h"),  # Above the ground.
    altitude_cm=(200, "i"),
    # task_dsp_info
    mask_word_0=(628, "4s"),  # The five mask words have one bit for each recorded data type.
    mask_words_1_to_4=(636, "16s"),
    pulse_width=(764, "i"),  # 0.01 µs.
    multi_prf_mode=(768, "H"),  # 0 for a single PRF; 1, 2 or 3 for the ratios 2:3, 3:4 and 4:5.
    gas_attenuation=(794, "H"),  # 0.00001 dB/km up to 10,000, and steps of 0.0001 dB/km above.
    # task_range_info
    first_bin_cm=(1264, "i"),
    output_bins=(1274, "H"),
    output_step_cm=(1280, "i"),
    variable_bin_spacing=(1284, "H"),
    # task_scan_info
    antenna_scan_mode=(1424, "H"),
    # task_misc_info
    wavelength=(1744, "i"),  # 0.01 cm, as in product_end.
    vertical_beam_width=(1812, "I"),  # A 32-bit binary angle.
)
# The first record of a sweep has an ingest_data_header for each data type. These are the offsets
# of the first header's fields, in bytes from the start of the record.
_INGEST_DATA_HEADER = Layout(
    "<",
    seconds=(24, "i"),  # Since midnight. This field and the next four are a ymds_time.
    time_flags=(28, "H"),  # Bits 0 to 9 are milliseconds, bit 10 is summer time, bit 11 is UTC.
    year=(30, "h"),
    month=(32, "h"),
    day=(34, "h"),
    sweep_number=(36, "h"),
    rays_expected=(42, "H"),
    fixed_angle=(46, "h"),
)
# The data records are read as 16-bit words, so these positions and lengths count words.
_BHDR_WORDS = 6  # The raw_prod_bhdr, with which every data record starts.
_SWEEP_NUMBER_WORD = 1  # In the raw_prod_bhdr.
_FIRST_RAY_OFFSET_WORD = 2  # In the raw_prod_bhdr. The offset itself is in bytes.
_DATA_HEADER_WORDS = 38  # An ingest_data_header.
_BITS_PER_BIN_WORD = 24  # Of the first ingest_data_header, from the start of the record.
_RAY_HEADER_WORDS = 6  # Azimuth and elevation at the start and at the end, bins, and seconds.
_RAY_BINS_WORD = 4

# The numbers of each field's data types: the one-byte type, and the two-byte type.
_TYPES = {"DBTH": (1, 8), "DBZH": (2, 9), "DB_DBZC": (7, 21), "DBTV": (61, 62), "DBZV": (63, 64)}
_TYPES |= {"DB_DBTE": (71, 72), "DB_DBZE": (73, 74), "SNRH": (65, 66), "LOG": (77, 78)}
_TYPES |= {"CSP": (79, 80), "VRADH": (3, 10), "VRADDH": (17, 22), "WRADH": (4, 11), "ZDR": (5, 12)}
_TYPES |= {"ZDRC": (57, 58), "KDP": (14, 15), "PHIDP": (16, 24), "LDRH": (25, 26), "LDRV": (27, 28)}
_TYPES |= {"RHOHV": (19, 20), "SQIH": (18, 23), "PMI": (75, 76), "DB_HCLASS": (55, 56)}
_NAMES = {number: name for name, pair in _TYPES.items() for number in pair}
# Gain and offset by data type. The other types in `_TYPES` are scaled like reflectivity.
_SCALES = {5: (1 / 16, -8), 57: (1 / 16, -8), 11: (0.01, 0), 17: (75 / 127, -128 * 75 / 127)}
_SCALES |= {16: (180 / 254, -180 / 254), 24: (360 / 65534, -360 / 65534)}
_SCALES |= dict.fromkeys((25, 27), (0.2, -45.2)) | dict.fromkeys((14, 55), (1, 0))
_SCALES |= dict.fromkeys((20, 23, 76), (1 / 65533, -1 / 65533))
_SCALES |= dict.fromkeys((18, 19, 75), (1 / 253, -1 / 253))  # These hold the value's square.


def open_iris(path: Path, request: ReadRequest, _stack: ExitStack) -> StoredVolume:
    """Open an IRIS RAW file, and return a description of its radar and its sweeps.

    If only an outline is requested, each sweep has two placeholder rays, for its start and end.
    """
    heads = {}
    with path.open("rb") as file:  # The file may be a concatenation of several RAW files.
        place = 0
        while (head := file.read(2 * _RECORD_BYTES)).startswith(_PRODUCT_HDR_ID):
            heads[place] = head
            place = file.seek(place + _product_bytes(head))
    if len(heads) == 1:
        return _volume(path, 0, heads[0], request)
    wanted = [place for place in heads if request.volume in (None, str(place))]
    return joined((str(place), _volume(path, place, heads[place], request)) for place in wanted)


def _product_bytes(head: bytes) -> int:
    """Return the size of a product in bytes, as its header states it, but at least 3 records."""
    return max(_STRUCTURE_HEADER.read(head).bytes_in_structure, 3 * _RECORD_BYTES)


def _volume(path: Path, place: int, head: bytes, request: ReadRequest) -> StoredVolume:
    """Describe the product that starts at byte `place`. `head` holds its two header records."""
    product = _PRODUCT_CONFIGURATION.read(head)
    if product.product_type_code != _RAW_PRODUCT:
        raise unsupported("an IRIS product", "Give the RAW file that it was made from.")
    if path.stat().st_size < place + _product_bytes(head):
        raise damaged("it is shorter than its header says")
    ingest = _INGEST_HEADER.read(head, _RECORD_BYTES)
    if ingest.variable_bin_spacing:
        raise unsupported("IRIS RAW with unevenly spaced gates", "Have IRIS write it as ODIM_H5.")
    shape = (_product_bytes(head) // _RECORD_BYTES, _RECORD_BYTES // 2)
    records = np.asarray(np.memmap(path, "<u2", "r", place, shape)[2:])
    rays, count = _all_rays(head, records, request)
    del records  # Windows cannot remove a file that is mapped.
    tower_top_m = antenna_altitude_m(ingest.ground_height_m, ingest.radar_height_m)
    altitude_m = ingest.altitude_cm / 100 or tower_top_m
    gas = ingest.gas_attenuation
    rate = gas / 1e5 if gas <= 10_000 else 0.1 + (gas - 10_000) / 1e4
    pulse_us = ingest.pulse_width / 100
    sweeps = sweeps_of(ray._replace(gas_added_db_km=rate, pulse_width_us=pulse_us) for ray in rays)
    problem = f"The volume is incomplete: it has {count} of its {ingest.sweeps_completed} sweeps."
    # Bit 0 of the flags means that each sweep is written to a separate file.
    is_short = count < ingest.sweeps_completed and not product.raw_flags & 1
    return StoredVolume(
        site=Site(ingest.latitude * _DEG / 65536, ingest.longitude * _DEG / 65536, altitude_m),
        sweeps=sweeps,
        radar=plain(ingest.site_name.partition(b"\0")[0]).strip(),
        wavelength_m=ingest.wavelength / 1e4,
        beamwidth_deg=ingest.vertical_beam_width * _DEG / 65536,
        notes=[Notice("incomplete-volume", problem, "These sweeps are used.")] if is_short else [],
    )


def _all_rays(head: bytes, records: Array, request: ReadRequest) -> tuple[list[Ray], int]:
    """Return the rays of the requested sweeps, and the total number of sweeps in the product."""
    sweeps = []
    while len(records) and records[0, _BHDR_WORDS] == _INGEST_DATA_HEADER_ID:
        count = bisect(records[:, _SWEEP_NUMBER_WORD], records[0, _SWEEP_NUMBER_WORD])
        sweeps.append(records[:count])
        records = records[count:]
    wanted = sweeps
    if request.lowest:
        angles = [signed(_sweep_header(head, sweep[0].tobytes())[3]) for sweep in sweeps]
        wanted = list(compress(sweeps, np.equal(angles, min(angles, default=0))))
    outline = bool(request.outline) and not request.lowest
    return [ray for sweep in wanted for ray in _rays(head, sweep, outline)], len(sweeps)


def _rays(head: bytes, records: Array, outline: bool) -> Iterator[Ray]:
    """Yield the rays in the records of one sweep, merging the data types of each ray.

    With `outline`, yield only two placeholder rays, at the start and the end of the sweep.
    """
    ingest = _INGEST_HEADER.read(head, _RECORD_BYTES)
    mask = int.from_bytes(ingest.mask_word_0 + ingest.mask_words_1_to_4, "little")
    types = [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
    bins, step_cm = ingest.output_bins, ingest.output_step_cm
    prf_hz, wavelength = _PRODUCT_END.read(head)
    single_ms = wavelength / 1e4 * prf_hz / 4  # The Nyquist velocity of a single PRF.
    nyquist_ms = single_ms * (ingest.multi_prf_mode + 1)
    start, sweep, expected, fixed = _sweep_header(head, records[0].tobytes())
    check_size(expected * bins, "a sweep")
    # The one-byte velocity (type 3) and spectrum width (type 4) scale with the Nyquist velocity.
    units = {3: (nyquist_ms / 127, -128 * nyquist_ms / 127), 4: (single_ms / 256, 0)}
    moment = partial(Moment, (ingest.first_bin_cm or step_cm / 2) / 100, step_cm / 100, bins)
    names = {t: _NAMES.get(t, f"DB_{t}") for t in types if t}
    is_rhi = ingest.antenna_scan_mode == _RHI_SCAN
    if outline:
        moments = dict.fromkeys(names.values(), moment(partial(np.empty, 0)))
        for time in (start, start + duration(_last_second(records))):
            yield Ray(sweep, time, 0, fixed, fixed, nyquist_ms, moments, is_rhi)
        return
    bits_per_bin = records[0, _BITS_PER_BIN_WORD::_DATA_HEADER_WORDS].tolist()
    bits = dict(zip(types, bits_per_bin, strict=False))
    words = records[:, _BHDR_WORDS:].flatten()[_DATA_HEADER_WORDS * len(types) :]
    stored = _runs(words, expected * len(types))
    for index in range(0, len(stored), len(types)):
        by_type = zip(types, stored[index : index + len(types)], strict=True)
        runs = {t: data_runs for t, data_runs in by_type if data_runs}
        if not set(runs) - {0}:
            continue
        *angles, _, second = _expand(words, runs[max(runs)], _RAY_HEADER_WORDS).tolist()
        if 0 in runs:  # Data type 0 is the extended header, which starts with the time in ms.
            extended = _expand(words, runs.pop(0), _RAY_HEADER_WORDS + 2)[_RAY_HEADER_WORDS:]
            second = extended.view("<i4")[0] / 1000
        begin, end = np.reshape(angles, (2, 2)) * _DEG
        azimuth, elevation = begin + signed(end - begin) / 2
        moments = {}
        for t, data_runs in runs.items():
            scale = units.get(t) or _scale(t, bits[t])
            read = partial(_expand, words, data_runs, _RAY_HEADER_WORDS + bins)
            moments[names[t]] = moment(partial(_values, read, t, bits[t], scale, wavelength / 100))
        time = start + duration(second)
        ray = Ray(sweep, time, azimuth, signed(elevation), fixed, nyquist_ms, moments, is_rhi)
        yield ray._replace(sweep_time=start)


def _sweep_header(head: bytes, record: bytes) -> tuple[np.datetime64, int, int, float]:
    """Return a sweep's start in UTC, its number, its count of rays and its angle in degrees."""
    header = _INGEST_DATA_HEADER.read(record)
    second = header.seconds + (header.time_flags & 1023) / 1000
    if not header.time_flags & 2048:  # The time is local, so it is converted to UTC.
        minutes_west = _INGEST_HEADER.read(head, _RECORD_BYTES).minutes_west_of_gmt
        second += 60 * minutes_west - 3600 * bool(header.time_flags & 1024)
    start = parse_moment(f"{header.year:04}-{header.month:02}-{header.day:02}") + duration(second)
    return start, header.sweep_number, header.rays_expected, header.fixed_angle * _DEG


def _last_second(records: Array) -> int:
    """Estimate a sweep's duration in seconds, from the first rays of up to 16 of its records."""
    size = 1 + _RAY_HEADER_WORDS  # A run-length code, and then the ray's header.
    heads = [r[r[_FIRST_RAY_OFFSET_WORD] // 2 :][:size] for r in records[:: len(records) // 16 + 1]]
    whole = (h for h in heads if len(h) == size and h[0] >= 0x8000 + _RAY_HEADER_WORDS)
    return max((int(h[-1]) for h in whole), default=0)


def _runs(words: Array, count: int) -> list[list[tuple[int, int, int]]]:
    """Locate the data in `count` run-length encoded rays, without copying them.

    A code word with its top bit set is followed by as many data words as its other bits count. The
    code 1 ends a ray. Any other code is a number of zero words.

    Return a list of runs for each ray. A run is its position in the decoded ray, its position in
    `words`, and its length, all in words.
    """
    rays: list[Any] = []
    runs: list[Any] = []
    codes, place, filled = words.astype(np.uint16).data, 0, 0
    while len(rays) < count:
        if place >= len(codes):
            raise damaged("a sweep ends early")
        code, place = codes[place], place + 1
        if code == 1:
            rays.append(runs)
            runs, filled = [], 0
        elif code > 0x8000:
            runs.append((filled, place, code - 0x8000))
            place += code - 0x8000
        filled += code % 0x8000 * (code != 1)
    return rays


def _expand(words: Array, runs: list[tuple[int, int, int]], size: int) -> Array:
    """Decode the first `size` words of a run-length encoded ray, given its runs from `_runs`."""
    ray = np.zeros(size, "<u2")
    for filled, place, length in runs:
        if filled >= size:
            break
        ray[filled : filled + length] = words[place : place + min(length, size - filled)]
    return ray


def _scale(kind: int, bits: int) -> tuple[float, float]:
    """Return the gain and offset of an IRIS data type. Unknown types keep their raw counts."""
    usual = (0.5, -32) if bits == 8 else (0.01, -327.68)
    return _SCALES.get(kind, usual if kind in _NAMES else (1, 0))


def _values(
    read: Callable[[], Array], kind: int, bits: int, scale: Any, wavelength_cm: float
) -> Array:
    """Convert one ray of the IRIS data type `kind` to physical values.

    Count 0 is below the threshold, and means no echo. In most data types, the highest count marks
    an area that was not scanned.
    """
    ray = read()
    data = ray[_RAY_HEADER_WORDS:]
    codes = data.view("u1" if bits == 8 else "<u2")[: min(ray[_RAY_BINS_WORD], len(data))]
    if kind == 56:  # Two-byte classes are bit fields, with no reserved code.
        return codes.astype(np.float32)
    values = scaled(codes, scale[0], scale[1], 0, -1 if kind in (3, 4, 5, 57) else 2**bits - 1)
    echo = np.isfinite(values)
    if kind in (18, 19, 75):
        values[echo] = np.sqrt(values[echo].clip(0))
    elif kind == 14:  # KDP is logarithmic on either side of code 128.
        steps = values[echo] - 128
        values[echo] = np.sign(steps) * 0.25 * 600 ** ((np.abs(steps) - 1) / 126) / wavelength_cm
    return values
