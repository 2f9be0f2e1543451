"""One radar over time: its lasting traits, its steps and its periods."""
