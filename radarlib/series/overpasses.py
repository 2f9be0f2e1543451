"""The series of a radar's biases, with each overpass once."""

import numpy as np
import pandas as pd

JOINT_COLUMNS = {name: f"joint_{name}" for name in ("bias_db", "ci_db", "shared_ci_db")}
"""The columns of the summary that hold the joint fit, by the column that each stands in for."""
SAME_OVERPASS = pd.Timedelta(minutes=10)
# The columns that a summary may lack, because an earlier release wrote it or a user removed them.
_OPTIONAL_COLUMNS = [
    *("warnings", "warning_codes", "offset_db", "band", "radar_in_file", "shared_ci_db"),
    *(*JOINT_COLUMNS.values(), "radome_loss_db"),
]


def bias_series(summary: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Return the cases that count towards periods, in time order, with each overpass once.

    Of several results for one overpass, that of the newest product version counts, and the others
    are named in its ``repeats``. The bias is that of the files as stored, without ``offset_db``.
    It is the joint fit's where there is one. The overpass's own is then in ``single_bias_db`` and
    ``single_ci_db``.

    The summary may come from any release. Columns that were added since are filled with NaN, so
    the result always has the current columns.
    """
    summary = summary.assign(**{name: np.nan for name in _OPTIONAL_COLUMNS if name not in summary})
    cases = summary[(summary["method"] == method) & (summary["status"] == "ok")]
    cases = cases[~cases["hold_out"].astype(bool)]
    cases = cases.assign(time=pd.to_datetime(cases["time"], utc=True).dt.tz_localize(None))
    cases = cases.assign(single_bias_db=cases["bias_db"], single_ci_db=cases["ci_db"])
    for own, joint in JOINT_COLUMNS.items():
        cases[own] = cases[own].where(cases["joint_bias_db"].isna(), cases[joint])
    for name in ("bias_db", "single_bias_db"):
        cases[name] -= cases["offset_db"].astype(float).fillna(0)
    cases = cases.sort_values(["time", "case_id"], ignore_index=True)
    kept = []
    for _, radar in cases.groupby(["radar", "source"]):
        for _, same in radar.groupby((radar["time"].diff() > SAME_OVERPASS).cumsum()):
            # "v7" of 2A25 is older than every "V0x" of 2A-PR, so lower case sorts first.
            order = same["product_version"].astype(str).str.swapcase()
            best = same.loc[order.idxmax()].to_dict()
            kept.append(best | {"repeats": [c for c in same["case_id"] if c != best["case_id"]]})
    return pd.DataFrame(kept, columns=[*cases.columns, "repeats"])


def has_joint_fit(cases: pd.DataFrame) -> bool:
    """Tell whether some of the cases have their bias from the joint fit."""
    return "joint_bias_db" in cases and bool(cases["joint_bias_db"].notna().any())


def averaged(biases: pd.DataFrame) -> pd.DataFrame:
    """Return a user's biases, in time order, with the mean of the ``rows`` of each overpass.

    Those rows err alike, so their interval does not shrink. Rows with a date and no time are
    different overpasses, unless their biases are equal too.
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
