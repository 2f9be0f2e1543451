"""Select the overpasses that form a radar's series of biases, and treat wide intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from radarlib.constants import FAULTY_INTERVAL_DB

JOINT_COLUMNS = {name: f"joint_{name}" for name in ("bias_db", "ci_db", "shared_ci_db")}
"""Maps each column of a single overpass's result to the joint fit's column that replaces it."""
SAME_OVERPASS = pd.Timedelta(minutes=10)
# The columns that a summary may lack, because an earlier release wrote it or a user removed them.
_OPTIONAL_COLUMNS = [
    *("warnings", "warning_codes", "offset_db", "band", "radar_in_file", "shared_ci_db"),
    *(*JOINT_COLUMNS.values(), "radome_loss_db"),
]


def bias_series(summary: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Return the cases that count towards a radar's history, with each overpass once.

    A case counts if it has a bias and is not held out. If one overpass has several results, the
    result of the newest satellite product version counts.

    Parameters
    ----------
    summary
        The table that `run_cases` returns, or summary.csv of any release. Columns that an earlier
        release did not write are filled with NaN.
    method
        The method whose biases are selected, such as "volume" or "paper".

    Returns
    -------
    pandas.DataFrame
        One row for each overpass, in time order within each radar. ``bias_db`` and ``ci_db`` come
        from the joint fit if there is one. ``single_bias_db`` and ``single_ci_db`` come from the
        overpass alone. Both biases are those of the files as stored: ``offset_db`` is subtracted.
        ``repeats`` lists the ids of the other cases of the same overpass.
    """
    summary = summary.assign(**{name: np.nan for name in _OPTIONAL_COLUMNS if name not in summary})
    cases = summary[(summary["method"] == method) & (summary["status"] == "ok")]
    cases = cases[~cases["hold_out"].astype(bool)]
    cases = cases.assign(time=pd.to_datetime(cases["time"], utc=True).dt.tz_localize(None))
    cases = cases.assign(single_bias_db=cases["bias_db"], single_ci_db=cases["ci_db"])
    for single, joint in JOINT_COLUMNS.items():
        cases[single] = cases[single].where(cases["joint_bias_db"].isna(), cases[joint])
    for name in ("bias_db", "single_bias_db"):
        cases[name] -= cases["offset_db"].astype(float).fillna(0)
    cases = cases.sort_values(["time", "case_id"], ignore_index=True)
    rows = []
    for _, radar in cases.groupby(["radar", "source"]):
        for _, same in radar.groupby((radar["time"].diff() > SAME_OVERPASS).cumsum()):
            # "v7" of 2A25 is older than every "V0x" of 2A-PR, so lower case sorts first.
            order = same["product_version"].astype(str).str.swapcase()
            best = same.loc[order.idxmax()].to_dict()
            rows.append(best | {"repeats": [i for i in same["case_id"] if i != best["case_id"]]})
    return pd.DataFrame(rows, columns=[*cases.columns, "repeats"])


def has_joint_fit(cases: pd.DataFrame) -> bool:
    """Return whether at least one of the cases has a bias from the joint fit."""
    return "joint_bias_db" in cases and bool(cases["joint_bias_db"].notna().any())


def averaged(biases: pd.DataFrame) -> pd.DataFrame:
    """Average the rows of a user's table that belong to the same overpass.

    Rows of one radar within `SAME_OVERPASS` of each other are one overpass. Rows that have a date
    but no time of day are one overpass only if their biases are equal.

    Parameters
    ----------
    biases
        The user's table in time order, as `io.series.as_biases` returns it.

    Returns
    -------
    pandas.DataFrame
        One row for each overpass, with the number of merged ``rows``. The bias and the intervals
        are means. The intervals do not shrink, because the rows share their errors.
    """
    time = biases["time"]
    is_date = time == time.dt.floor("D")
    series = [biases["radar"], biases["source"], biases["bias_db"].notna()]
    is_repeat = time.groupby(series).diff() <= SAME_OVERPASS
    change_db = biases["bias_db"].groupby(series).diff()
    is_repeat &= change_db.notna() & (~is_date | change_db.eq(0))
    overpass = biases.groupby([*series, (~is_repeat).groupby(series).cumsum()])
    means = overpass[["bias_db", "ci_db", "shared_ci_db"]].transform("mean")
    merged = biases.assign(**means, rows=overpass["time"].transform("size"))
    return merged[~is_repeat].reset_index(drop=True)


def drop_wide_intervals(
    cases: pd.DataFrame, visits: Sequence[pd.Timestamp], gap_days: float
) -> pd.DataFrame:
    """Leave out the cases whose interval exceeds ``FAULTY_INTERVAL_DB``, where better ones exist.

    Parameters
    ----------
    cases
        One radar's cases in time order, with ``time`` and the 95 % half-width ``ci_db``.
    visits, gap_days
        Maintenance visits, and gaps of more than `gap_days`, divide the series into stretches. A
        wide case is left out only if its own stretch has a case that is not wide.

    Returns
    -------
    pandas.DataFrame
        The remaining cases, with their original index. If all of them are wide, their
        ``shared_ci_db`` is set to `interval_floor_db`.
    """
    visits_before = cases["time"].map(lambda time: sum(visit <= time for visit in visits))
    stretch = visits_before + (cases["time"].diff() / pd.Timedelta(days=1) > gap_days).cumsum()
    has_better = cases["ci_db"].groupby(stretch).transform("min") <= FAULTY_INTERVAL_DB
    cases = cases[~(has_better & (cases["ci_db"] > FAULTY_INTERVAL_DB))]
    floor_db = interval_floor_db(cases)
    return cases.assign(shared_ci_db=floor_db) if floor_db else cases


def interval_floor_db(cases: pd.DataFrame) -> float:
    """Return the lower limit of the 95 % half-width of a bias that is pooled from `cases`, in dB.

    If every case's ``ci_db`` exceeds ``FAULTY_INTERVAL_DB``, the cause is probably a persistent
    fault, which does not average out. The limit is then the smallest ``ci_db``. Otherwise it is 0.
    """
    narrowest_db = cases["ci_db"].min()
    return narrowest_db if narrowest_db > FAULTY_INTERVAL_DB else 0.0
