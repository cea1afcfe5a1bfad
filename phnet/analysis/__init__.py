"""Operating points and linear models. Private: the public names are in `phnet`."""
