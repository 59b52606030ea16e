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
    TRACK_LOST = 7
    SUDDEN = 8
    ARRIVAL = 9  # an assertion fails before any `when` has fired
    UNRESOLVED = 10  # which root a loop is on
    # Failures.
    UNSETTLED = 11
    CHATTER = 12
    NOT_FINITE = 13
    STUCK = 14
    OVERFLOW = 15
