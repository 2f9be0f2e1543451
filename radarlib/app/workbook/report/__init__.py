"""The calibration report, with the status, the warnings and the evidence for each radar."""
