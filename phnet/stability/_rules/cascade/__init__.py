"""Each upstream stage of a cascade by itself, with its own rules, and then all that they drive."""
