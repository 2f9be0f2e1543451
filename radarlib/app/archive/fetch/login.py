"""Authenticate with NASA Earthdata, by bearer token or by user name and password.

The protocol is described at https://urs.earthdata.nasa.gov/documentation/for_users.

`earthaccess.login` is not used, for three reasons. It probes Amazon's metadata address, it reports
a server error as a wrong password, and it never tries the password once it has seen a token.
"""

import os
import re
import threading
from typing import NamedTuple

import requests

from radarlib.app.archive.fetch import remote
from radarlib.errors import Notice, RadarlibError

LOGIN_URL = "RADARLIB_EARTHDATA_URL"
_REFUSED = (401, 403)
_STEPS = """
  1. Register, free of charge, at https://urs.earthdata.nasa.gov.
  2. There, under Applications, authorise "NASA GESDISC DATA ARCHIVE".
  3. Set EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or EARTHDATA_TOKEN, or put this in ~/.netrc:
     machine urs.earthdata.nasa.gov login NAME password PASSWORD"""
_EXPIRY = "A token expires after 60 days. Generate a new one, or unset it and use a password."


class LoginError(remote.AccessError):
    """The Earthdata login is missing or was refused. The message ends with the setup steps."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem + _STEPS)


class _Grant(NamedTuple):
    """A bearer token, and the variable or file that the credentials came from (``source``).

    ``password`` holds the user name and password if the token was obtained with them.
    """

    source: str
    token: str
    password: tuple[str, str] | None = None


class Login:
    """The user's Earthdata login, shared by all download threads.

    EARTHDATA_TOKEN is tried first. If it is unset or refused, a token is requested with the user
    name and password. ``notices`` collects the warnings.
    """

    def __init__(self) -> None:
        self.notices: list[Notice] = []
        self._address = os.environ.get(LOGIN_URL, "https://urs.earthdata.nasa.gov").rstrip("/")
        self._lock = threading.Lock()
        self._failure: RadarlibError | None = None
        token = os.environ.get("EARTHDATA_TOKEN", "").strip()
        self._grant = _Grant("EARTHDATA_TOKEN", token) if token else self._with_password()

    @property
    def source(self) -> str:
        """The environment variable or file that holds the credentials in use."""
        return self._grant.source

    def get(self, url: str, headers: dict[str, str]) -> requests.Response:
        """Send an authenticated GET request, or raise `LoginError` if the login is refused."""
        grant = self._grant
        reply = remote.request(url, headers=headers | {"Authorization": f"Bearer {grant.token}"})
        at_login = reply.url.startswith(f"{self._address}/oauth/")
        if at_login and grant.password and _is_refusal(reply):
            # A server that ignores tokens redirects to the login, which answers with a cookie.
            reply.close()
            reply = remote.request(reply.url, headers=headers, auth=grant.password)
        if not _is_refusal(reply):
            return reply
        if reply.status_code in _REFUSED and "eula" in reply.text.lower():
            link = re.search(r"/approve_app\?client_id=[\w-]+", reply.text)
            where = f"at https://urs.earthdata.nasa.gov{link[0]}" if link else "in step 2"
            raise LoginError(
                f"The login works, but GES DISC's licence was not accepted. Accept it {where}."
            )
        reply.close()
        self._replace(grant)
        return self.get(url, headers)

    def _replace(self, refused: _Grant) -> None:
        """Replace a refused token with one obtained by password, or raise `LoginError`.

        A failure is remembered, so that the threads send a wrong password only once.
        """
        problem = "NASA's server sent a refusal or a login page instead of the granule."
        if refused.password:
            raise LoginError(problem)
        if not self._password():
            raise LoginError(f"{problem} EARTHDATA_TOKEN was used. {_EXPIRY}")
        with self._lock:
            if self._failure:
                raise self._failure
            if self._grant is refused:
                try:
                    self._grant = self._with_password()
                except RadarlibError as error:
                    self._failure = error
                    raise
                problem = f"EARTHDATA_TOKEN was refused, so the password in {self.source} is used."
                self.notices.append(Notice("token-refused", problem, _EXPIRY))

    def _password(self) -> tuple[str, tuple[str, str]] | None:
        """Return (source, (user name, password)) from the environment or .netrc, or None."""
        name = os.environ.get("EARTHDATA_USERNAME")
        password = os.environ.get("EARTHDATA_PASSWORD")
        if name and password:
            return "EARTHDATA_PASSWORD", (name, password)
        stored = requests.utils.get_netrc_auth(self._address)
        return (".netrc", stored) if stored else None

    def _with_password(self) -> _Grant:
        """Obtain a token from Earthdata with the user name and password."""
        credentials = self._password()
        if not credentials:
            raise LoginError("Downloads need an Earthdata login, and none was found.")
        source, password = credentials
        url = f"{self._address}/api/users/find_or_create_token"

        def ask() -> str:
            headers = {"Accept": "application/json"}
            with remote.request(url, "POST", auth=password, headers=headers) as reply:
                if not reply.ok:
                    raise LoginError(f"Earthdata refused the login in {source}. Check it.")
                return str(reply.json()["access_token"])

        return _Grant(source, remote.retried(ask, "The login"), password)


def _is_refusal(reply: requests.Response) -> bool:
    """Tell whether a reply is HTTP 401 or 403, or an HTML page sent instead of the file."""
    is_page = "html" in reply.headers.get("Content-Type", "")
    return reply.status_code in _REFUSED or (reply.status_code == 200 and is_page)
