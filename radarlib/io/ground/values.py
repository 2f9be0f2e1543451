"""Check that a sweep's reflectivities are plausible, and detect undeclared reserved codes."""

import math

import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.model import NO_ECHO, Array

# In the real files that were tried, the strongest gate has 76 dBZ, and the weakest -66 dBZ.
STRONGEST_DBZ = 80.0
_WEAKEST_DBZ = -100.0
_IMPOSSIBLE_DBZ = 200.0
_GAP_DB = 10.0  # A fill value lies at least this far above the next lower value.
_HAIL_DBZ = 55.0  # In real echoes, no single value above this fills a large fraction of a sweep.
_FLOOR_DBZ = 10.0  # A low value can be a code for no echo only up to this reflectivity.
_CLEAR_AIR_DBZ = -10.0  # Up to this, it can be a code even in a sweep with few distinct values.
_LARGE_FRACTION = 0.1
_SPIKE_RATIO = 5  # A code is at least this many times as frequent as the neighbouring value.
_MANY_VALUES = 10
_ABSURD_DBZ = 95.0  # A sweep with `_ABSURD_FRACTION` of its gates above this is wrongly scaled.
_ABSURD_FRACTION = 0.01

NO_ECHO_CODE = Notice(
    "no-echo-code",
    "The file appears to declare the wrong code for no echo. Many gates hold a single extreme "
    "value or the code for no data, and these gates are read as no echo.",
)
_FILL = Notice(
    "fill-value",
    "Some gates hold an impossible reflectivity, probably a fill value. They are read as missing.",
)


def checked_values(
    dbz: Array, declares_codes: bool, bias_removed_db: float = 0
) -> tuple[Array, tuple[Notice, ...]]:
    """Replace the undeclared codes in a sweep's reflectivity, and refuse wrongly scaled values.

    Parameters
    ----------
    dbz
        The reflectivity in dBZ, of shape (ray, gate).
    declares_codes
        Whether files of this format declare their codes for no echo and no data, and so may have
        swapped them.
    bias_removed_db
        The bias that was subtracted from a corrected copy. The checks apply to the original values.

    Returns
    -------
    dbz
        The reflectivity, with `NO_ECHO` or NaN in place of the codes.
    notes
        A warning for each kind of replacement.
    """
    if bias_removed_db:
        original, warnings = checked_values(dbz + np.float32(bias_removed_db), declares_codes)
        return np.where(np.isfinite(original), dbz, original), warnings
    notes = []
    if not math.isnan(code := misnamed_no_echo(dbz)):
        dbz = np.where(dbz == code, np.float32(NO_ECHO), dbz)
        notes.append(NO_ECHO_CODE)
    if (fill := _fill_values(dbz)).any():
        dbz = np.where(fill, np.float32(np.nan), dbz)
        notes.append(_FILL)
    if np.count_nonzero(dbz > _ABSURD_DBZ) > _ABSURD_FRACTION * dbz.size:
        raise InputError(
            f"the reflectivity reaches {np.nanmax(dbz):.0f} dBZ, and many gates exceed "
            f"{_ABSURD_DBZ:.0f} dBZ, which is impossible. Correct the file's gain, offset or units."
        )
    if declares_codes and _has_codes_swapped(dbz):
        dbz = np.where(np.isnan(dbz), np.float32(NO_ECHO), dbz)
        notes.append(NO_ECHO_CODE)
    return dbz, tuple(notes)


def misnamed_no_echo(dbz: Array) -> float:
    """Return an extreme value that is an undeclared code for no echo, or NaN if there is none.

    Such a value fills at least a tenth of the sweep, and no fewer gates than the declared code.
    """
    least = max(_LARGE_FRACTION * dbz.size, int(np.count_nonzero(dbz == NO_ECHO)), 1)
    weak = (dbz <= _FLOOR_DBZ) & (dbz > NO_ECHO)
    if np.count_nonzero(weak) >= least:
        floor = dbz[weak].min()
        if np.count_nonzero(dbz == floor) >= least:
            values, counts = np.unique(dbz[np.isfinite(dbz)], return_counts=True)
            is_spike = counts[0] >= _SPIKE_RATIO * counts[1:2].sum()
            if is_spike and (floor <= _CLEAR_AIR_DBZ or len(values) >= _MANY_VALUES):
                return float(floor)
    return next((value for value, count in _high_spikes(dbz) if count >= least), math.nan)


def _high_spikes(dbz: Array) -> list[tuple[float, int]]:
    """Return (value, count) for each value from 55 dBZ up that fills a tenth of a sweep.

    The value must also be five times as frequent as the next lower one. The commonest comes first.
    """
    values, counts = np.unique(dbz[dbz >= _HAIL_DBZ], return_counts=True)
    below = np.append(0, counts[:-1])
    is_spike = (counts >= _LARGE_FRACTION * dbz.size) & (counts >= _SPIKE_RATIO * below)
    pairs = zip(values[is_spike].tolist(), counts[is_spike].tolist(), strict=True)
    return sorted(pairs, key=lambda pair: -pair[1])


def _fill_values(dbz: Array) -> Array:
    """Return a mask of the gates that hold an undeclared fill value instead of a reflectivity.

    Fill values are impossibly low or high, lie far above all other values, or are both very strong
    and very frequent.
    """
    fill = (dbz < _WEAKEST_DBZ) & (dbz > NO_ECHO)
    strong = np.unique(dbz[dbz >= _HAIL_DBZ])
    if not strong.size:
        return fill
    apart = (strong >= STRONGEST_DBZ) & (np.diff(strong, prepend=_HAIL_DBZ) >= _GAP_DB)
    codes = strong[np.logical_or.accumulate(apart)]
    if len(codes) < _MANY_VALUES:  # Many values are a wrong scale, which is refused.
        fill |= np.isin(dbz, codes)
    if np.count_nonzero(strong > _IMPOSSIBLE_DBZ) < _MANY_VALUES:
        fill |= dbz > _IMPOSSIBLE_DBZ
    return fill | np.isin(dbz, [value for value, _ in _high_spikes(dbz)])


def _has_codes_swapped(dbz: Array) -> bool:
    """Tell whether a file appears to use its code for no data where it means no echo.

    The sign is that many gates between echoes are marked as no data, and almost none as no echo.
    """
    no_echo = np.count_nonzero(dbz == NO_ECHO)
    if no_echo > _ABSURD_FRACTION * dbz.size:
        return False
    echo = np.isfinite(dbz)
    before_an_echo = np.logical_or.accumulate(echo[:, ::-1], axis=1)[:, ::-1]
    after_an_echo = np.logical_or.accumulate(echo, axis=1)
    between = before_an_echo & after_an_echo
    gaps = np.count_nonzero(between & np.isnan(dbz))
    is_common = gaps > _LARGE_FRACTION * np.count_nonzero(between)
    return bool(is_common and gaps > _SPIKE_RATIO * no_echo)
