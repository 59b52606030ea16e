"""The checked build names a wrong index, and the translator keeps each record to its owner."""

from __future__ import annotations

import inspect

import numpy as np
import pytest

from frazil.runtime.engine.native.language import Floats, Record, Rows
from frazil.runtime.engine.native.machine_code import Library, build, native
from frazil.runtime.engine.native.recording import Recorder, write_row


class Pair:
    left: int
    right: int


class Shelf(Record):
    pairs: Rows[Pair]
    loads: Floats


@native
def load_of(shelf: Shelf, i: int, shift: int) -> float:
    pair = shelf.pairs[i]
    rest = shelf.loads[shift:]
    return rest[pair.right]


@native
def total(shelf: Shelf, first: int, count: int, shift: int) -> float:
    weight = 0.0
    for i in range(first, first + count):
        weight += load_of(shelf, i, shift)
    return weight


def checked(function):
    return Library(build([function], is_checked=True), is_checked=True).entry(function)


def line_of(function, text):
    lines, first = inspect.getsourcelines(function)
    return first + next(i for i, line in enumerate(lines) if text in line)


@pytest.mark.parametrize(
    ("arguments", "text", "complaint"),
    [
        ((0, 10**12, 0), "shelf.pairs[i]", "index 2 is outside an array of 2"),
        ((-1, 1, 0), "shelf.pairs[i]", "index -1 is outside an array of 2"),
        ((0, 1, 4), "shelf.loads[shift:]", "index 4 is outside an array of 3"),
        ((0, 2, 1), "rest[pair.right]", "index 2 is outside an array of 2"),
    ],
)
def test_a_wrong_index_is_reported_with_its_function_and_line(arguments, text, complaint):
    entry, shelf = checked(total), Shelf(pairs=[[9, 0], [9, 2]], loads=[1.0, 10.0, 100.0])
    with pytest.raises(IndexError) as caught:
        entry(shelf, *arguments)
    place = f"load_of (test_checked_build.py:{line_of(load_of, text)})"
    assert str(caught.value) == f"{place}: {complaint}."
    assert entry(shelf, 0, 2, 0) == 101


def test_the_engine_does_not_write_past_a_result():
    recorder, memory = Recorder(values=np.ones(3)), np.zeros(4)
    recorder.begin(np.zeros(2), np.array([0, 2]), memory[:3])
    entry = checked(write_row)
    entry(recorder)
    with pytest.raises(IndexError, match=r"write_row \(recording.py:\d+\): index 1 is outside"):
        entry(recorder)
    assert memory.tolist() == [1, 1, 1, 0]


def skip_a_row(recorder: Recorder) -> None:
    recorder.written += 1


def spoil_a_row(recorder: Recorder) -> None:
    row = recorder.rows[2:]
    row[0] = 0.0


@pytest.mark.parametrize("function", [skip_a_row, spoil_a_row])
def test_only_its_own_module_may_change_a_record(function):
    with pytest.raises(SyntaxError, match=rf"{function.__name__} .* belongs to .*\.recording"):
        build([function], is_checked=False)
