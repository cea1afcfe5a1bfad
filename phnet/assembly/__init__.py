"""From a network to a system. Private: the public names are in `phnet`."""
