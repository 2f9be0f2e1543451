"""Figures. `panels` and `maps` draw on axes and return them; `figures` lays out whole figures."""
