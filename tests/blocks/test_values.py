"""Blocks as values: keywords, units and ranges."""

import pickle

import attrs
import numpy as np
import pint
import pytest

import frazil as fz
from frazil.blocks.unit_parser import _EVERYDAY, any_unit, everyday_unit
from frazil.blocks.units import to_si
from frazil.library import thermal


@pytest.mark.parametrize(
    ("given", "unit", "si"),
    [
        ("-40 degC", "K", 233.15),
        ("−40°C", "K", 233.15),
        ("32 degF", "K", 273.15),
        ("5 degC", "delta_K", 5),
        ("9 degF", "delta_K", 5),
        ("19min", "s", 1140),
        ("2 h", "s", 7200),
        ("1.5 bar", "Pa", 1.5e5),
        ("20 W/(m2 K)", "W/(m2 K)", 20),
        ("3 kJ/(kg degC)", "J/(kg K)", 3000),
        ("720 kg/h", "kg/s", 0.2),
        ("2/min", "1/s", 1 / 30),
        ("58 %", "1", 0.58),
        ("60 rpm", "rad/s", 2 * np.pi),
        (pint.Quantity(20, "degC"), "K", 293.15),
        (["1 min", 30], "s", [60, 30]),
    ],
)
def test_values_become_si(given, unit, si):
    assert to_si(given, unit, "x") == pytest.approx(si)


@pytest.mark.parametrize(
    ("given", "unit", "message"),
    [
        (-40, "K", '"-40 degC"'),
        ("-40 C", "K", "degC"),
        ("5 delta_degC", "K", "difference"),
        ("3 kg", "s", "does not convert to s"),
        ("60 rpm", "1/s", "2 pi"),
        ("1,5 bar", "Pa", "not a number"),
        ("1 500 W", "W", "not a number"),
        ("3 furlongz", "m", "not a known unit"),
        ("1 m**9**9**9", "m", "not a known unit"),
        (float("nan"), "m", "NaN"),
        (None, "m", "not a number"),
        (1j, "m", "not a number"),
    ],
)
def test_doubtful_values_are_refused(given, unit, message):
    with pytest.raises(fz.ModelError, match=message):
        to_si(given, unit, "x")


@pytest.mark.parametrize("form", ["{}", "1/{}", "{}/m2", "kg {}2/(h K)", "W/(m3 {})"])
def test_the_short_cut_for_everyday_units_agrees_with_pint(form):
    for symbol in filter(str.isalpha, _EVERYDAY):
        quick, full = everyday_unit(form.format(symbol)), any_unit(form.format(symbol))
        assert (quick.scale, *quick[1:]) == (pytest.approx(full.scale, rel=1e-14), *full[1:])
    assert [everyday_unit(each) for each in ("degC", "delta_K", "1")] == [
        any_unit(each) for each in ("degC", "delta_K", "1")
    ]


def test_blocks_compare_print_pickle_and_evolve():
    block = thermal.HeatCapacitor(C=15, T_start="100 degC")
    assert block == thermal.HeatCapacitor(C="15 J/K", T_start=373.15) != thermal.HeatCapacitor(C=15)
    assert repr(block) == "HeatCapacitor(C=15.0, T_start=373.15)"
    assert {pickle.loads(pickle.dumps(block))} == {block}
    assert attrs.evolve(block, C=2) == thermal.HeatCapacitor(C=2, T_start=373.15)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        block.C = 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"c": 1}, "Did you mean 'C'"),
        ({"C": -1}, r"C = -1 J/K is out of range: it must be at least 0 J/K.*test_values.py:\d+"),
        ({"C": np.inf}, "infinite"),
        ({"C": [1, 2]}, "takes one number"),
        ({}, "needs a value for C"),
    ],
)
def test_wrong_keywords_are_named(keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        thermal.HeatCapacitor(**keywords)


def test_a_series_has_defined_ends_and_jumps():
    line = fz.Series([0, 1, 1, 2], ["0 degC", "10 degC", "20 degC", "40 degC"])
    assert line(np.array([-1, 0.5, 1, 1.5, 9])) - 273.15 == pytest.approx([0, 5, 20, 30, 40])
    assert fz.Series([0, 1], [3, 4], hold=True)(np.array([0.99, 1])).tolist() == [3, 4]
    with pytest.raises(fz.ModelError, match="must not fall"):
        fz.Series([1, 0], [0, 0])
    with pytest.raises(fz.ModelError, match="mixes units"):
        fz.Series([0, 1], ["1 degC", 5])


@pytest.mark.parametrize("text", ["3 dB", "20 dBm", "2 octave"])
def test_logarithmic_units_are_refused(text):
    with pytest.raises(fz.ModelError, match="is not a known unit"):
        fz.Series([0], [text])
