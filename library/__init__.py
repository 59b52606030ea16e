"""Reusable blocks and materials, by domain."""
