"""Diagrams of systems, and reports of runs."""
