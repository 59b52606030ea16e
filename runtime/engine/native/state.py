"""Everything that the run loop remembers, and what it can report back."""

from __future__ import annotations

from frazil.runtime.engine.native.algebra import Matrix, Stage, Steps
from frazil.runtime.engine.native.language import Floats, Ints, Record, Words

# Why the loop returned: to be entered again, or because it failed.
OK, PAUSED, CALL, CHECK, HISTORY_FULL, CONSTRAINTS_MOVED, UNSOLVED = range(7)
UNSETTLED, CHATTER, NOT_FINITE, STUCK = range(7, 11)
# How the next step is taken.
RESTART, EXPLICIT, IMPLICIT = range(3)
# What a switch does with its gap.
ABOVE, AT_LEAST, EQUAL, FLOOR = range(4)
# Times closer than this, relative to their size, are one instant.
SAME_TIME = 1e-12


class Hooks(Record):
    """The rows of `compiler.family.Hook`, by role, with what is remembered about each."""

    switch_count: int
    switches: Ints  # gap, flag, kind
    levels: Floats  # subtracted from the gap
    gaps: Floats
    later_gaps: Floats
    slopes: Floats
    peaks: Floats
    crossings: Floats  # the last two times for each switch
    deadline_count: int
    deadlines: Ints
    clock_count: int
    clocks: Ints
    trigger_count: int
    triggers: Ints
    call_count: int
    calls: Ints  # fire, done
    check_count: int
    checks: Ints
    failing: Floats  # the value at which each check is reported
    channel_count: int
    channels: Words  # value, slope, since, times, values, length, holds, knots passed
    pre_count: int
    pre: Ints
    held_count: int
    held: Ints


class History(Record):
    """Delayed signals as cubic pieces: begin, end, then four even samples of each signal."""

    count: int
    delays: Ints
    pieces: Floats
    length: int
    capacity: int
    fences: Floats  # for each signal, the last jump that has come through and the next one
    peaks: Floats
    stride: float


class Solver(Record):
    """An integrator with CVODE's calling convention, or IDA's if `algebraic` is above 0."""

    memory: int
    restart: int
    set_stop: int
    step: int
    interpolate: int
    data_of: int
    y_vector: int
    rate_vector: int
    between_vector: int
    algebraic: int
    reached: Floats
    flag: int


class Constraints(Record):
    """The Jacobian that states were chosen by, as it is now and as it was then."""

    count: int
    entries: Steps
    rows: Ints
    row_sizes: Floats
    examined: Floats


class Doubts(Record):
    """The first variable found outside its limits, and the first tied one that jumped, or -1."""

    bounded_count: int
    bounded: Ints
    limits: Floats
    stray: int
    stray_time: float
    stray_value: float
    tied_count: int
    tied: Ints
    before: Floats
    jumped: int
    jump_time: float


class Pair(Record):
    """An explicit method with an error estimate. Its last stage is the next step's first."""

    stages: int
    exponent: float
    stability: float  # the longest stable step, in time constants
    tableau: Floats


class Pace(Record):
    """The counts as the present window of steps opened, and what earlier windows showed."""

    t: float
    steps: int
    explicit_steps: int
    evaluations: int
    factorisations: int
    last_span: float
    last_work: float
    work: float
    prefers_explicit: int
    implicit_speed: float
    implicit_since: float  # when explicit steps were last given up
    implicit_work: float  # since then
    work_at_loss: float  # when they last proved slower
    quota: float  # the work at which the implicit method is tried again
    rest: int  # windows until the next decision
    patience: int


class Run(Record):
    values: Floats
    hooks: Hooks
    history: History
    constraints: Constraints
    doubts: Doubts
    solver: Solver
    instant: Stage
    dynamic: Stage
    watch: Stage
    outputs: Stage

    state_count: int
    unknowns: Ints  # the states, then the algebraic unknowns
    algebraic_count: int
    rates: Ints
    y: Floats  # at `ahead`
    y_rates: Floats
    between: Floats
    before: Floats  # states and rates as the instant began
    peaks: Floats  # the largest size that each state has had
    rtol: float
    atol: Floats  # for an algebraic unknown, the largest size that it has had

    matrix: Matrix
    rate_weight: float
    is_abrupt: int
    columns: Ints  # by unknown
    state_of_rate: Ints  # by algebraic unknown, or -1
    coupling_count: int
    coupling: Ints  # partial derivative, row, state: wherever an equation reads a rate

    pair: Pair
    pace: Pace
    weights: Floats
    last_error: float
    explicit_steps: int
    stages: Floats
    step_start: Floats
    step_begin: float
    explicit_step: float  # the longest that accuracy allowed, the last time it was tried
    cautious_step: float
    explicit_budget: int

    t: float  # events and outputs are complete up to here
    ahead: float  # the integrator has come this far
    stop: float
    next_event: float
    longest_step: float
    mode: int
    stride: float
    cycle: float  # after a crossing, the time since that switch last went the same way
    has_crossed: int
    quick_cycles: int
    in_instant: int
    is_initialising: int
    must_restart: int
    calls_are_settled: int
    passes: int
    culprit: int
    bad_time: float
    bad_y: Floats
    progress_time: float
    progress_steps: int

    times: Floats
    time_count: int
    written: int
    named: Ints
    named_count: int
    recorded: Ints
    recorded_count: int
    results: Floats

    budget: int
    steps: int
    evaluations: int
    events: int
