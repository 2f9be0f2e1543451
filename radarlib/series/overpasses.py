"""The series of a radar's biases, with each overpass once."""

import numpy as np
import pandas as pd

# A summary of release 0.1 lacks these.
_LATER_COLUMNS = ("warning_codes", "offset_db", "band", "radar_in_file", "shared_ci_db")
SAME_OVERPASS = pd.Timedelta(minutes=10)


def bias_series(summary: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Return the cases that count towards periods, in time order, with each overpass once.

    Of several results for one overpass, that of the newest product version counts, and the others
    are named in its ``repeats``. The bias is that of the files as stored, without ``offset_db``.
    """
    summary = summary.assign(
        **{c: np.nan for c in ("warnings", *_LATER_COLUMNS) if c not in summary}
    )
    cases = summary[(summary["method"] == method) & (summary["status"] == "ok")]
    cases = cases[~cases["hold_out"].astype(bool)]
    cases = cases.assign(time=pd.to_datetime(cases["time"], utc=True).dt.tz_localize(None))
    cases["bias_db"] -= cases["offset_db"].astype(float).fillna(0)
    cases = cases.sort_values(["time", "case_id"], ignore_index=True)
    kept = []
    for _, radar in cases.groupby(["radar", "source"]):
        for _, same in radar.groupby((radar["time"].diff() > SAME_OVERPASS).cumsum()):
            # "v7" of 2A25 is older than every "V0x" of 2A-PR, so lower case sorts first.
            order = same["product_version"].astype(str).str.swapcase()
            best = same.loc[order.idxmax()].to_dict()
            kept.append(best | {"repeats": [c for c in same["case_id"] if c != best["case_id"]]})
    return pd.DataFrame(kept, columns=[*cases.columns, "repeats"])
