"""Volume matching: smooth the sweeps, match, remove drift, select, find faults, estimate."""
