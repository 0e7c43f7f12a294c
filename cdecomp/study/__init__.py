"""Internal: the arguments -> roles, formulas, standard population, assignment and support."""
