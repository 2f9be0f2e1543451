"""Turn each radar's biases and clutter levels into tables, warnings and a status."""
