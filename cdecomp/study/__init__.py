"""Internal: the user's frame and arguments -> roles, rows, standard population and design."""
