"""Many checks or runs at once. Private: the public names are in `phnet`."""
