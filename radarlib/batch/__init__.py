"""Run a list of cases: read it, compute what has changed, store the results, run the notebooks."""
