"""Follows the runs of a plant with unknowns, dead times or sampling into a proved set."""
