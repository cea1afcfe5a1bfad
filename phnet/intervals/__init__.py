"""Outward-rounded bounds of expressions and matrices. Knows nothing of plants. Private."""
