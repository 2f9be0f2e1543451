"""``radarlib.storage``, which is now `radarlib.support.storage`."""

from radarlib.support.storage import safe_name

__all__ = ["safe_name"]
