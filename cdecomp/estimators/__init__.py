"""Internal: the paper's artificial samples, densities, weights and estimators."""
