"""Internal: plans, runs, samples, matrices and fits, with their memory and health."""
