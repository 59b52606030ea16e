"""Results, checkpoints and the files that hold them."""
