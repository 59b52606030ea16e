"""Plants, wired from library blocks."""
