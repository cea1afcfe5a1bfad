"""Controller and observer design."""
