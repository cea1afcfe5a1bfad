"""The stability checker. Private: the public names are in `phnet`."""
