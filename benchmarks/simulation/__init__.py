"""Rerun the paper's simulation study: python -m benchmarks.simulation."""
