"""Start Jupyter kernels for papermill, with the Python of the current environment.

Starting a kernel and importing the libraries takes longer than most notebooks do. Notebooks that
are known to change only their own variables therefore share one kernel.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

_FLAGS = [
    "--log-level=CRITICAL",  # Otherwise a kernel calls its shutdown an error.
    "--HistoryManager.hist_file=:memory:",
    *("-c", "__import__('gc').set_threshold(200_000)"),  # Figures are drawn faster.
]
_QUIET = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # Nobody debugs these kernels.
_RESET_TIMEOUT_S = 60  # A kernel that dies during its reset would never answer.
_LONGEST_SOCKET_PATH = 100  # macOS allows 103 bytes and Linux 107; the kernel adds two.


class Kernel(AsyncKernelManager):
    """A running kernel, whose connection file and sockets lie in the folder `scratch`."""

    def __init__(self, scratch: Path, folder: Path, environment: dict[str, str]) -> None:
        # With no kernel folders to search, "python3" can only be the Python that runs here.
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.connection_file = str(scratch / "kernel.json")
        # Kernels that start together can race for a TCP port, so a socket file is better.
        if os.name == "posix" and len(os.fsencode(scratch / "k")) <= _LONGEST_SOCKET_PATH:
            self.transport = "ipc"
            self.ip = str(scratch / "k")
        self._connected: Any = None
        self._notebooks_run = 0
        variables = _QUIET | os.environ | environment
        run_sync(self.start_kernel)(extra_arguments=_FLAGS, cwd=folder, env=variables)

    def client(self, **options: Any) -> Any:
        """Return the kernel's one client. Papermill asks for a client for each notebook.

        A new connection waits at least 0.2 s for stray messages, so later notebooks reuse the
        first, and skip the two calls that open it.
        """
        if self._connected:
            self._connected.start_channels = self._connected.wait_for_ready = lambda **_: None
        else:
            self._connected = super().client(**options)
        return self._connected

    def for_papermill(self, folder: Path) -> dict[str, Any]:
        """Return papermill's options for running a notebook in `folder`, with variables cleared."""

        async def clear_variables(**_: Any) -> None:
            code = f"%reset -f\n__import__('os').chdir({str(folder)!r})"
            if self._notebooks_run == 1:
                # Each reset collects garbage. The libraries are now loaded, and need no search.
                code += "\n__import__('gc').freeze()"
            self._notebooks_run += 1
            await self._connected.execute_interactive(code, silent=True, timeout=_RESET_TIMEOUT_S)

        return {"kernel_name": "python3", "km": self, "on_notebook_start": clear_variables}

    def stop(self) -> None:
        """End the kernel, which closes the files that a notebook left open."""
        if self._connected:
            self._connected.stop_channels()
        if self.has_kernel:
            run_sync(self.shutdown_kernel)()


_waiting: dict[Path, Kernel] = {}


@contextmanager
def fresh_kernel(folder: Path, environment: dict[str, str]) -> Iterator[Kernel]:
    """Yield a new kernel for a single notebook, and stop the kernel afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        kernel = Kernel(Path(scratch), folder, environment)
        try:
            yield kernel
        finally:
            kernel.stop()


@contextmanager
def shared_kernel(run: Path, folder: Path, environment: dict[str, str]) -> Iterator[Kernel]:
    """Yield this process's shared kernel for the run whose temporary folder is `run`.

    The kernel stays alive for the next notebook, unless an exception is raised. It ends when its
    parent process ends.
    """
    is_ready = run in _waiting and run_sync(_waiting[run].is_alive)()
    kernel = _waiting.pop(run) if is_ready else None
    while _waiting:  # Stop kernels of earlier runs, and kernels that have died.
        _waiting.popitem()[1].stop()
    kernel = kernel or Kernel(Path(tempfile.mkdtemp(dir=run)), folder, environment)
    try:
        yield kernel
    except BaseException:
        kernel.stop()
        raise
    _waiting[run] = kernel
