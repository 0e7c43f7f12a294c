"""True and false problems, and their advice: python -m benchmarks.diagnostics."""
