"""Internal: artificial samples, weights, and the estimators as short recipes."""
