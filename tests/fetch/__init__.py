"""`radarlib fetch`, against servers on loopback. tests/stand_ins.py explains the [marks]."""
