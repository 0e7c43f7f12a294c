"""Limits on formulas and factors. Each is far above real use; docs/reference.md lists them."""

MAX_LENGTH = 10_000
MAX_DEPTH = 40
MAX_TERMS = 2_000
MAX_ORDER = 40
MAX_PRODUCTS = 100_000
MAX_COLUMNS = 2_000
MAX_LEVELS = 500
MAX_BASIS = 100
MAX_TENSOR = 500
