"""Ports, blocks and networks. Private: the public names are in `phnet`."""
