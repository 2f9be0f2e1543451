"""Keep a test's clients on this machine."""

import socket
from contextlib import contextmanager
from unittest.mock import patch

_OURS = {"127.0.0.1", "::1", "localhost"}


@contextmanager
def only():
    """Refuse to look up or connect to any host but loopback; yield the list of those refused."""
    refused = []

    def guarded(call, host_of):
        def checked(*arguments, **options):
            if (host := host_of(*arguments)) not in _OURS:
                refused.append(host)
                raise OSError(f"tests may not contact {host}")
            return call(*arguments, **options)

        return checked

    connect = guarded(socket.socket.connect, lambda _, address: address[0])
    look_up = guarded(socket.getaddrinfo, lambda host, *_: host)
    with patch("socket.socket.connect", connect), patch("socket.getaddrinfo", look_up):
        yield refused
