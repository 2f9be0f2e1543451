"""NASA's services on loopback, and a whole orbit to serve. benchmarks/archive.py uses them too.

The replies follow what earthaccess 0.17 reads: UMM-G JSON with the headers CMR-Hits and
CMR-Search-After, and a token from /api/users/find_or_create_token.
"""

import base64
import gc
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import h5py
import numpy as np
import pandas as pd
import requests
from scipy.spatial.transform import Rotation

from tests.helpers import datasets

USER, PASSWORD, TOKEN, SIGNATURE = "someone", "secret-word", "secret-token", "secret-signature"
PAGE = b"<!DOCTYPE html><title>Earthdata Login</title>"


class Nasa(ThreadingHTTPServer):
    """The catalogue, the login, the files, and a relay to the server at the address `s3`.

    `faults` spoil the next replies of each route.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.store = f"http://localhost:{self.server_port}"  # Another host, to a client.
        self.granules, self.files, self.log, self.sent = [], {}, [], 0
        self.faults, self.s3 = {"search": [], "store": [], "login": [], "s3": []}, ""
        self.ranges, self.stalled, self.ended = True, threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        # If our thread collected an h5py object, it would wait for the client that waits for it.
        gc.disable()
        return self

    def __exit__(self, *_):
        gc.enable()
        self.ended.set(), self.shutdown(), self.server_close()

    def handle_error(self, *_):
        """Clients hang up on the faults."""

    def environment(self):
        return {
            "RADARLIB_CMR_URL": f"{self.url}/search",
            "RADARLIB_EARTHDATA_URL": self.url.replace("127.0.0.1", "localhost"),
            "EARTHDATA_TOKEN": TOKEN,
            "NO_PROXY": "*",
        }

    def add(self, start, path=None, version="07", product="GPM_2AKu"):
        start = pd.Timestamp(start)
        name = f"2A.{product}.{start:%Y%m%d-S%H%M%S}.V{version}A.HDF5"
        times = (f"{t:%Y-%m-%dT%H:%M:%S}.000Z" for t in (start, start + pd.Timedelta(minutes=93)))
        span = dict(zip(("BeginningDateTime", "EndingDateTime"), times, strict=True))
        facts = {
            "GranuleUR": f"{product}.{version}:{name}",
            "CollectionReference": {"ShortName": product, "Version": version},
            "TemporalExtent": {"RangeDateTime": span},
            "RelatedUrls": [
                {"Type": "GET DATA", "URL": f"s3://protected/{name}"},
                {"Type": "GET DATA", "URL": f"{self.url}/data/{name}"},
            ],
        }
        meta = {"concept-type": "granule", "concept-id": f"G{len(self.granules)}-GES_DISC"}
        self.granules.append({"meta": meta, "umm": facts})
        self.files[name] = path
        return name

    def downloaded(self):
        return {path.rpartition("/")[2] for path, _ in self.log if path.startswith("/store/")}


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *_):
        pass

    def do_POST(self):
        if faults := self.server.faults["login"]:
            return self.reply(faults.pop(0), b"trouble")
        login = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if self.headers["Authorization"] != f"Basic {login}":
            return self.reply(401, b'{"error": "invalid_credentials"}')
        token = {"access_token": TOKEN, "token_type": "Bearer", "expiration_date": "1/1/2099"}
        return self.reply(200, json.dumps(token).encode())

    def do_GET(self):
        url = urlsplit(self.path)
        route, _, name = url.path[1:].partition("/")
        route = route if route in ("search", "store", "data") else "s3"
        self.server.log.append((url.path, parse_qs(url.query)))
        faults = self.server.faults.get(route)
        self.fault = faults.pop(0) if faults else None
        if self.fault == "stall":
            self.server.stalled.set(), self.server.ended.wait()
        elif isinstance(self.fault, int):
            self.reply(self.fault, b"trouble")
        elif self.fault in ("empty", "page"):
            self.reply(200, PAGE * (self.fault == "page"))
        elif route == "search":
            self.search({key: values[0] for key, values in parse_qs(url.query).items()})
        elif route == "s3":
            self.relay()
        elif route == "store":
            self.file(self.server.files[name])
        elif self.headers["Authorization"] == f"Bearer {TOKEN}":
            self.reply(303, b"", Location=f"{self.server.store}/store/{name}?sig={SIGNATURE}")
        else:
            self.reply(200, PAGE, Content_Type="text/html")

    do_HEAD = do_GET

    def relay(self):
        asked = {"Range": self.headers["Range"]}
        got = requests.get(self.server.s3 + self.path, headers=asked, timeout=60)
        self.reply(got.status_code, got.content)

    def search(self, query):
        start, end = query["temporal[]"].split(",")
        hits = [
            granule
            for granule in self.server.granules
            if granule["umm"]["CollectionReference"]["ShortName"] == query["short_name"]
            and (span := granule["umm"]["TemporalExtent"]["RangeDateTime"])["EndingDateTime"]
            >= start
            and span["BeginningDateTime"] <= end
        ]
        first = int(self.headers.get("CMR-Search-After", 0))
        page = hits[first : first + int(query["page_size"])][: 1 if self.fault == "short" else None]
        body = json.dumps({"hits": len(hits), "took": 1, "items": page}).encode()
        self.reply(200, body, CMR_Hits=len(hits), CMR_Search_After=first + len(page))

    def file(self, path):
        if self.headers["Authorization"] and "localhost" in self.headers["Host"]:  # As S3 does.
            return self.reply(400, b"Only one auth mechanism allowed")
        if path is None:
            return self.reply(404, b"")
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not asked or self.server.ranges is False:
            return self.reply(200, Path(path).read_bytes())
        if self.server.ranges is not True:
            return self.reply(self.server.ranges, b"")
        with open(path, "rb") as file:
            start = file.seek(int(asked[1]) + (self.fault == "shifted"))
            body = file.read(int(asked[2]) - int(asked[1]) + 1)
        span = f"bytes {start}-{start + len(body) - 1}/{Path(path).stat().st_size}"
        return self.reply(206, body, Content_Range=span)

    def reply(self, status, body, **headers):
        fault = getattr(self, "fault", None)
        self.send_response(status)
        if fault != "quiet cut":  # With no stated length, a cut looks like a clean end.
            headers["Content_Length"] = len(body)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if fault in ("cut", "quiet cut"):
            body, self.close_connection = body[: len(body) // 2], True
        if self.command != "HEAD":
            self.server.sent += len(body)
            self.wfile.write(body)


def whole_orbit(subset, target, scans=7920, first=3840):
    """Repeat all variables of a real subset round the Earth; its own scans start at `first`.

    The chunks are the subset's, and as in NASA's files they lie in the order of the scans, with
    the variables interleaved. Far from the site, compressed chunks are repeated as they are.
    """
    with h5py.File(subset) as old, h5py.File(target, "w") as new:
        new.attrs.update(old.attrs)
        count, chunks = len(old["NS/Latitude"]), []
        places = _round_the_earth(old["NS"], np.arange(scans) - first)
        for name, item in datasets(old["NS"]).items():
            shape = scans, *item.shape[1:]
            copy = new.create_dataset(
                item.name, shape, item.dtype, chunks=item.chunks, compression=6
            )
            copy.attrs.update(item.attrs)
            values = item[...]
            chunks += [(at, name, item, copy, values) for at in range(0, scans, item.chunks[0])]
        for at, name, item, copy, values in sorted(chunks, key=lambda chunk: chunk[:2]):
            rows, zeros = np.arange(at, min(at + item.chunks[0], scans)), (0,) * (item.ndim - 1)
            if name in places:
                copy[at : rows[-1] + 1] = places[name][rows]
            elif -160 < at - first < count + 130:
                copy[at : rows[-1] + 1] = values[(rows - first) % count]
            else:
                own = at % (count - count % item.chunks[0])
                copy.id.write_direct_chunk(
                    (at, *zeros), item.id.read_direct_chunk((own, *zeros))[1]
                )
    return target


def _round_the_earth(swath, scans):
    north, east = (np.radians(swath[name][...].astype(float)) for name in ("Latitude", "Longitude"))
    points = np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1
    )
    pole = np.cross(points[0, 24], points[-1, 24])
    turn = pole * len(north) / (len(north) - 1)
    x, y, z = np.array(
        [
            Rotation.from_rotvec(turn * (i // len(north))).apply(points[i % len(north)])
            for i in scans
        ]
    ).transpose(2, 0, 1)
    return {"Latitude": np.degrees(np.arcsin(z)), "Longitude": np.degrees(np.arctan2(y, x))}
