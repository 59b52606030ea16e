"""The run loop. It is written in a small subset of Python, which `translator` compiles."""
