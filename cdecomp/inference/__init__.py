"""Internal: the sandwich, the bootstrap, and contrasts of the means."""
