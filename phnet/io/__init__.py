"""Files and other tools' formats. Private: the public names are in `phnet`."""
