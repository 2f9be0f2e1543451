"""Find or download the real sample files of the Brisbane radar and its overpasses.

They are taken from the folder ``RADARLIB_DATA`` if that variable is set. Otherwise they are
downloaded once from the wradlib-data repository into the user's cache.
"""

import hashlib
import os
from functools import cache
from pathlib import Path
from urllib.request import Request, urlopen

from radarlib.errors import InputError, SampleUnavailableError
from radarlib.io.network import attempt

BASE_URL = (
    "https://raw.githubusercontent.com/wradlib/wradlib-data/"
    "b6676cd04892993e079971c0f41df3101b76922a/data/"
)
SHA256 = {
    "gpm/2A-CS-151E24S154E30S.GPM.Ku.V7-20170308.20141206-S095002-E095137.004383.V05A.HDF5": (
        "dbab53bceeabb69179650fab9b877872e388142cb55469e4f5649b7613967cbf"
    ),
    "gpm/2A-RW-BRS.GPM.Ku.V6-20160118.20141206-S095002-E095137.004383.V04A.HDF5": (
        "2618e0c45128793c841da0c9fe06d2d6a400c9d421379897c2e54a0d69fe1ab0"
    ),
    "hdf5/IDR66_20100206_111233.vol.h5": (
        "53b9d2d4a733fbd96d0218c97991f068bab5cb99ea71133074d050ba4ce7e853"
    ),
    "hdf5/IDR66_20141206_094829.vol.h5": (
        "6aae743675cb545b2a308ef8cd4fee5709a091309f2fc36a15741974b2f29ce9"
    ),
    "trmm/2A-RW-BRS.TRMM.PR.2A23.20100206-S111422-E111519.069662.7.HDF": (
        "882ef322292523efc5e3af252c5aeb133126b43a076720c3f11e2e9eb807d8f0"
    ),
    "trmm/2A-RW-BRS.TRMM.PR.2A25.20100206-S111422-E111519.069662.7.HDF": (
        "cdd7960098676da1439fa8a9d3ee52330e4cb18b41cb5f3cac200c5faa36398e"
    ),
}


def sample_path(name: str) -> Path:
    """Return the local path of a sample file, after verifying its SHA-256 checksum.

    `name` is the file's path within wradlib-data. The file is downloaded if necessary. If it cannot
    be obtained, `SampleUnavailableError` is raised.
    """
    if name not in SHA256:
        raise InputError(f"There is no sample file {name}. Choose one of: {', '.join(SHA256)}.")
    folder = os.environ.get("RADARLIB_DATA")
    path = Path(folder, name).expanduser().absolute() if folder else _cached(name)
    if not path.is_file():
        raise SampleUnavailableError(
            f"{name} is not in the folder given by RADARLIB_DATA. Set that variable to the data "
            "folder of wradlib-data, or unset it so that the file is downloaded."
        )
    if hashlib.sha256(path.read_bytes()).hexdigest() != SHA256[name]:
        raise InputError(f"{path}: the file has a wrong checksum. Delete it and download it again.")
    return path


def _cached(name: str) -> Path:
    """Return the path of a sample file in the user's cache, downloading it if it is missing."""
    import pooch

    path = pooch.os_cache("radarlib") / name
    if not path.is_file() and _reachable(BASE_URL):
        attempt(lambda: pooch.retrieve(BASE_URL + name, SHA256[name], path.name, path.parent), 600)
    if not path.is_file():
        raise SampleUnavailableError(
            "the Brisbane files could not be downloaded. Connect to the network, or set "
            "RADARLIB_DATA to the data folder of a copy of github.com/wradlib/wradlib-data."
        )
    return path


@cache
def _reachable(base_url: str) -> bool:
    """Return whether the server of the sample files answers within 4 seconds."""
    request = Request(base_url + next(iter(SHA256)), method="HEAD")
    return attempt(lambda: urlopen(request, timeout=4).close() or True, 4) is not None
