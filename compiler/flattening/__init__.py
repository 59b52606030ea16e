"""From a graph of blocks to a flat DAE: trace, check, lower, connect."""
