"""Files in the formats for which no suitable real one is at hand."""

import gzip
import struct

import numpy as np


def write_furuno(path, version):
    """One sweep of 360 rays by 20 gates at 2°: 25 dBZ, with no echo in the fifth gate."""
    if version == 10:
        header = bytearray(156)
        for offset, second in ((4, 0), (12, 30)):
            struct.pack_into("<H5B", header, offset, 2021, 7, 30, 16, 0, second)
        struct.pack_into("<3i", header, 26, 53_50000, 13_25000, 38_00)
        struct.pack_into("<I", header, 40, 9_432_500)
        struct.pack_into("<2H", header, 50, 270, 270)
        struct.pack_into("<5H", header, 96, 1, 20, 360, 20, 100)
        struct.pack_into("<H", header, 136, 2)
    else:
        header = bytearray(80)
        struct.pack_into("<6H", header, 4, 2021, 7, 30, 16, 0, 0)
        struct.pack_into("<9H", header, 16, 53, 30, 0, 13, 15, 0, 0, 3800, 20)
        struct.pack_into("<3H", header, 42, 360, 20, 10_000)
        struct.pack_into("<6HH", header, 62, 2021, 7, 30, 16, 0, 0, 2)
    struct.pack_into("<2H", header, 0, len(header), version)
    rays = np.full((360, 24), 32768 + 2500, "<u2")
    rays[:, 1], rays[:, 2], rays[:, 4 + 4] = np.arange(360) * 100, 200, 0
    path.write_bytes(header + rays.tobytes())
    return path


def uf_as_ppi(rhi, path):
    """Relabel the rays of a real UF RHI as sweeps at 1°, 2° and 3°."""
    data, start, ray = bytearray(gzip.decompress(rhi.read_bytes())), 0, 0
    while start < len(data):
        (sweep,) = struct.unpack_from(">h", data, start + 4 + 18)
        struct.pack_into(">4h", data, start + 4 + 64, ray % 196 * 117, sweep * 64, 1, sweep * 64)
        start, ray = start + struct.unpack_from(">i", data, start)[0] + 8, ray + 1
    path.write_bytes(data)
    return path
