"""The cache of compiled functions."""

import subprocess
import sys

MODULE = """
from radarlib.compiling import compiled

@compiled
def double(x):
    return 2 * x

print(double(21))
"""


def test_a_cache_file_that_was_cut_short_is_made_again(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "loop.py").write_text(MODULE)
    for suffix in ("", "nbi", "nbc"):
        if suffix:
            (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
            path.write_bytes(b"")
        assert subprocess.check_output([sys.executable, tmp_path / "loop.py"]).strip() == b"42"
