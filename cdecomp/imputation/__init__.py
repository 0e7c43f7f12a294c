"""Internal: fill in missing covariates, by models that agree with the analysis."""
