"""Time cdecomp beside the same analysis written by hand: python -m benchmarks.speed."""
