"""The independent re-check of a saved proof, in Arb. Private: see `phnet.verify`."""
