"""Diagrams of systems, reports of runs and charts of refrigerant circuits."""
