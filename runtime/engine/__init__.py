"""The native run loop, and the Python that builds and serves it."""
