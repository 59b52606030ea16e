"""Turns a system into a flat DAE and then into native kernels, one module per pass. Internal."""
