"""Why the run loop returns to Python."""

import enum


class Status(enum.IntEnum):
    OK = 0
    # To be served, and entered again.
    PAUSED = 1
    CALL = 2
    CHECK = 3
    HISTORY_FULL = 4
    CONSTRAINTS_MOVED = 5
    UNSOLVED = 6
    JUMPED = 7
    # Failures.
    UNSETTLED = 8
    CHATTER = 9
    NOT_FINITE = 10
    STUCK = 11
    OVERFLOW = 12
