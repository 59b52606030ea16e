"""From a flat DAE to a sorted one of index 1: aliases, index, matching, starts, diagnosis."""
