"""Saving results and runs, and going on from them."""
