"""Internal: the user's table -> rows, groups and sampling design. It knows nothing of the question."""
