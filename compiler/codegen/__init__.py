"""From a sorted DAE to schedules and machine code."""
