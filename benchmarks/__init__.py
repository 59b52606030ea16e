"""frazil's benchmarks. Run `python -m benchmarks` from the top of the repository."""
