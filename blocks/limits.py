"""Sizes beyond which a model is refused at once, rather than left to exhaust the machine."""

MAX_VARIABLES = 50_000_000
MAX_BLOCKS = 2_000_000
MAX_NESTING = 100
MAX_OUTPUT_BYTES = 8 * 2**30
MAX_SPLINE_KNOTS = 1000  # along one axis; a table takes 128 bytes a point
