"""Internal: the user's table -> rows, groups and sampling design."""
