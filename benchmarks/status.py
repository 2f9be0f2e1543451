"""How often the status gives a harmful correction, or withholds a good one. All data are simulated.

python -m benchmarks.status [FIRST_SEED [HISTORIES_OF_EACH_KIND]]
"""

import sys

import pandas as pd

from tests.series.histories import AWKWARD, CORRECTABLE, simulate, status_of


def main(first_seed: int = 10500, count: int = 10) -> None:
    """Print the statuses of each kind of history, and the errors that the corrections leave."""
    rows = []
    for kind in (*CORRECTABLE, *AWKWARD):
        for seed in range(first_seed, first_seed + count):
            history = simulate(kind, seed)
            status = status_of(history.biases, history.clutter, history.visits)
            left_db = abs(history.true_db + status.correction_db)
            rows.append({"kind": kind, "status": status.state, "left_db": left_db})
    results = pd.DataFrame(rows)
    table = pd.crosstab(results["kind"], results["status"]).loc[[*CORRECTABLE, *AWKWARD]]
    table["largest error left (dB)"] = results.groupby("kind")["left_db"].max().round(2)
    print(table.to_string())
    is_corrected = results["status"][results["kind"].isin(CORRECTABLE)] == "correct"
    print(f"Correctable radars that get their correction: {100 * is_corrected.mean():.1f} %")
    print(f"Corrections that leave over 1 dB: {(results['left_db'] > 1).sum()} of {len(results)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
