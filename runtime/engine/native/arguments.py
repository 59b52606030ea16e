"""The arguments of the model's kinks, conditions and steep functions, followed stride by stride."""

from __future__ import annotations

from math import floor, inf

import numpy as np

from frazil.compiler.codegen.features import Features, Followed
from frazil.compiler.codegen.steepness import Scale
from frazil.runtime.engine.native.language import Floats, Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.places import Places, gather
from frazil.runtime.engine.native.schedules import Steps, execute

BEND = 0.5  # of its distance from a landmark, by which an argument may leave its straight line
NEAR = 0.05  # of a stride: a sample this close to a kink shows nothing of what lies beside it
DOUBT = 2.0  # of its change: how far an argument may have gone on before it turned
GROWTH_SHARE, POLE_SHARE = 1 / 3, 2 / 3  # of its size, that an argument may travel in a stride
BATCH = 128  # arguments that are sifted at once, so that few are gone through one by one


class Arguments(Record):
    """Each began the stride in a window, within which its function does nothing new."""

    variables: Places
    kernels: Steps
    followed: Rows[Followed]
    landmarks: Floats
    event_count: int
    now: Floats
    start: Floats
    slopes: Floats
    low: Floats
    high: Floats
    noise: Floats
    flags: Ints
    suspects: Ints  # those that have left their window or their line
    suspect_count: int
    near_count: int  # of those with an end of the stride within doubt of their window's edge
    last_moved: int  # of those with a driver, the last to get a new window

    def __init__(self, features: Features) -> None:
        super().__init__(variables=Places(features.variables), followed=features.table)
        self._fill(landmarks=features.landmarks.copy(), event_count=features.event_count)
        arrays = np.zeros((6, len(features.table)))
        self.now, self.start, self.slopes, self.low, self.high, self.noise = arrays
        self.flags, self.suspects = np.zeros((2, len(self.now)), np.int32)
        self.kernels = Steps(features.schedule, out=self.now[len(features.variables) :])

    def set_levels(self, levels: np.ndarray) -> None:
        self.landmarks[: len(levels)] = levels


@native
def forget_arguments(arguments: Arguments) -> None:
    for i in range(len(arguments.now)):
        arguments.noise[i] = arguments.slopes[i] = 0.0
        arguments.low[i], arguments.high[i] = inf, -inf


@native
def read_arguments(arguments: Arguments, values: Values) -> None:
    gather(arguments.variables, values, arguments.now)
    execute(arguments.kernels, values)


@native
def has_landmarks(arguments: Arguments, i: int) -> int:
    return arguments.followed[i].scale <= Scale.STAIR


@native
def landmark_beyond(arguments: Arguments, i: int, u: float, direction: float) -> float:
    """The nearest one strictly above u, or below it if the direction is negative."""
    followed = arguments.followed[i]
    if followed.scale == Scale.STAIR:
        return direction * (floor(direction * u) + 1)
    low, high = followed.begin, followed.end
    while low < high:
        middle = (low + high) // 2
        landmark = arguments.landmarks[middle]
        if landmark < u or (landmark == u and direction > 0):
            low = middle + 1
        else:
            high = middle
    if direction > 0 and low < followed.end:
        return arguments.landmarks[low]
    if direction < 0 and low > followed.begin:
        return arguments.landmarks[low - 1]
    return direction * inf


@native
def room(arguments: Arguments, i: int, u: float) -> float:
    """How far an argument can go from u, either way, before its function does something new."""
    scale = arguments.followed[i].scale
    if scale == Scale.WAVE:
        return 1.0
    if scale == Scale.GROWTH:
        return 1 + GROWTH_SHARE * abs(u)
    if scale == Scale.POLE:
        return POLE_SHARE * abs(u)
    above = landmark_beyond(arguments, i, u, 1.0)
    return min(above - u, u - landmark_beyond(arguments, i, above, -1.0))


@native
def sift(arguments: Arguments, span: float) -> None:
    """Lists the suspects of a stride. This runs at every step, so it must vectorise."""
    now, start, slopes, noise = arguments.now, arguments.start, arguments.slopes, arguments.noise
    low, high, flags, arguments.suspect_count = arguments.low, arguments.high, arguments.flags, 0
    near = 0
    for begin in range(0, len(now), BATCH):
        end, count = min(begin + BATCH, len(now)), 0
        for i in range(begin, end):
            change = now[i] - start[i]
            margin = min(min(now[i], start[i]) - low[i], high[i] - max(now[i], start[i]))
            need = max(abs(change - slopes[i] * span) - noise[i], BEND * NEAR * abs(change))
            is_suspect = not need <= BEND * margin
            flags[i], count = is_suspect, count + is_suspect
            near += margin < DOUBT * abs(change)
        for i in range(begin, end if count else 0):
            if flags[i]:
                arguments.suspects[arguments.suspect_count] = i
                arguments.suspect_count += 1
    arguments.near_count = near


@native
def take_slopes(arguments: Arguments, span: float) -> None:
    """Those of the chords from the start to now."""
    rate = 1 / span
    for i in range(len(arguments.now)):
        arguments.slopes[i] = (arguments.now[i] - arguments.start[i]) * rate


@native
def move_window(arguments: Arguments, i: int) -> int:
    """Returns 1 if it had to be moved, and the argument has a driver."""
    u = arguments.now[i]
    if (arguments.low[i] <= u and u <= arguments.high[i]) or not abs(u) < inf:
        return 0
    if has_landmarks(arguments, i):
        arguments.high[i] = landmark_beyond(arguments, i, u, 1.0)
        arguments.low[i] = landmark_beyond(arguments, i, arguments.high[i], -1.0)
    else:
        half = room(arguments, i, u) / 2
        arguments.low[i], arguments.high[i] = u - half, u + half
    if arguments.followed[i].driver < 0:
        return 0
    arguments.last_moved = i
    return 1


@native
def start_here(arguments: Arguments) -> int:
    """After a jump. Returns 1 if an argument with a driver has a new window."""
    moved = 0
    for i in range(len(arguments.now)):
        arguments.start[i] = arguments.now[i]
        if arguments.now[i] < arguments.low[i] or arguments.now[i] > arguments.high[i]:
            moved += move_window(arguments, i)
    return moved > 0


@native
def end_stride(arguments: Arguments, span: float) -> int:
    """For a stride that has been sifted. Returns as `start_here` does."""
    now, start, slopes = arguments.now, arguments.start, arguments.slopes
    moved, rate = 0, 1 / span
    for k in range(arguments.suspect_count):
        moved += move_window(arguments, arguments.suspects[k])
    for i in range(len(now)):
        slopes[i], start[i] = (now[i] - start[i]) * rate, now[i]
    return moved > 0


@native
def forget_noise(arguments: Arguments) -> None:
    for i in range(len(arguments.noise)):
        arguments.noise[i] = 0.0


@native
def note_noise(arguments: Arguments, calm: Floats, factor: float) -> None:
    """Takes a multiple of each argument's departure from these values for noise."""
    for i in range(len(calm)):
        departure = factor * abs(arguments.now[i] - calm[i])
        if departure < inf:
            arguments.noise[i] = max(arguments.noise[i], departure)
