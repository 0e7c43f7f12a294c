"""Coverage where data are thin or clustered: python -m benchmarks.coverage."""
