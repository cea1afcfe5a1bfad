"""Diagrams, plots and reports. Private: the public names are in `phnet`."""
