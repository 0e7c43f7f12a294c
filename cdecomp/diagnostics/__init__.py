"""Internal: checks of weights, balance, densities and overlap."""
