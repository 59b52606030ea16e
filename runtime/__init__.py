"""Initialises and integrates compiled models, and holds results and studies. Internal."""
