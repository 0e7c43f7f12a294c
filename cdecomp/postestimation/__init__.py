"""Internal: a finished analysis -> parts, bounds, diagnostics, Table 1, weights and influence."""
