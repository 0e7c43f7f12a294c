"""Internal: fill in missing covariates by chained equations."""
