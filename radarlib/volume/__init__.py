"""Volume matching: smooth the sweeps, match, remove drift, screen the samples, estimate."""
