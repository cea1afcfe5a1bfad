"""Integrators and trajectories. Private: the public names are in `phnet`."""
