"""Units as the trade spells them. Sizes are from NIST SP 811, appendix B."""

import string

import pint
import pytest

import frazil as fz
from frazil.blocks.unit_parser import parse_unit, trade_unit
from frazil.blocks.units import to_si
from frazil.blocks.vocabulary import WORDS
from frazil.library import air, signals

PSI, ATMOSPHERE = 6894.757, 101325


@pytest.mark.parametrize(
    ("spellings", "unit", "ten"),
    [
        ("RT|TR|USRT", "W", 35168.53),
        ("RH|%RH|% RH|%rH|RH%|% r.F.|%|percent", "1", 0.1),
        ("Nm|N m|N-m|N·m|Ws", "J", 10),
        ("psig|PSIG|psi(g)|psi g", "Pa", 10 * PSI + ATMOSPHERE),
        ("barg|bar(g)|bar g|BARG|barü", "Pa", 1e6 + ATMOSPHERE),
        ("kPag|kPa (g)", "Pa", 1e4 + ATMOSPHERE),
        ("psia|psid|PSI|lb/in2", "Pa", 10 * PSI),
        ("bara|bar abs|Bar", "Pa", 1e6),
        ("kg/cm2|kgf/cm²", "Pa", 980665),
        ("mmH2O|mm H2O|mmWC|mmWS", "Pa", 98.0665),
        ('inH2O|in. w.g.|inWC|"H2O', "Pa", 2490.889),
        ("Volts|VDC|V DC|Vrms", "V", 10),
        ("Deg C|DEG C|deg_C|degrees Celsius|°C|ºC|℃|*C|oC|in °C", "K", 283.15),
        ("Deg F|deg. F|°F|℉|*F", "K", 260.9278),
        ("W/m2K|W/m²·K|W/m2-K|W/m^2 K|W/m2C|W/m2°C|W m-2 K-1|Wm⁻²K⁻¹", "W/(m2 K)", 10),
        ("Btu/h-ft2-F|BTU/hr ft² °F", "W/(m2 K)", 56.78263),
        ("Btu/lb·°F|Btu/lb F", "J/(kg K)", 41868),
        ("J/mol K|J/molK", "J/(mol K)", 10),
        ("m2K/W|m²·K/W", "m2 K/W", 10),
        ("ms-1|m s^-1|meter per second", "m/s", 10),
        ("KW|kw|kVA", "W", 1e4),
        ("KWH|kWh|kWhr", "J", 3.6e7),
        ("MBH|kBtu/h", "W", 2930.711),
        ("PS", "W", 7354.988),
        ("CFM|cfm|cu ft/min", "m3/s", 4.719474e-3),
        ("GPM|gal/min|Gal/min", "m3/s", 6.30902e-4),
        ("RPM|U/min|rev/min", "rad/s", 1.047198),
        ("mPas|cP", "Pa s", 0.01),
        ("Min|MIN|mins", "s", 600),
        ("ft-lb|lbf ft", "J", 13.55818),
        ("fortnight|fortnights", "s", 12096000),
        ("femtofarad", "F", 1e-14),
    ],
)
def test_the_trades_spellings_mean_what_the_trade_means(spellings, unit, ten):
    for spelling in spellings.split("|"):
        assert to_si(f"10 {spelling}", unit, "x") == pytest.approx(ten, rel=1e-6), spelling


@pytest.mark.parametrize(
    "text",
    ["pH", "PF", "NA", "Rs", "ct", "pcs", "cp", "Mm", "Mbar", "mw", "ADC", "m3h", "°N", "1,5"],
)
def test_no_exotic_reading_is_guessed(text):
    with pytest.raises(fz.ModelError, match="not a known unit") as error:
        parse_unit(text)
    assert repr(text) in str(error.value)


@pytest.mark.parametrize("text", ["Nm3/h", "SCFM", "slpm", "ton", "kW/ton", "MBtu/h", "Cal"])
def test_a_word_with_several_meanings_is_refused(text):
    with pytest.raises(fz.ModelError, match=r"ambiguous|standard conditions"):
        parse_unit(text)


def test_no_rare_prefix_goes_with_any_symbol():
    for prefix in "qryzafRQYZE":
        for symbol in ["m", "g", "s", "A", "K", "W", "J", "Pa", "V", "H", "T", "Hz"]:
            if prefix + symbol not in ("RH", "RT", "rH"):
                with pytest.raises(fz.ModelError):
                    parse_unit(prefix + symbol)


def test_no_lone_letter_is_a_constant_of_nature():
    for letter in set(string.ascii_letters) - set("AaCdFgHhJKLlmNPSsTtVW"):
        with pytest.raises(fz.ModelError):
            parse_unit(letter)


def test_every_word_can_be_read():
    assert all(trade_unit(word).scale > 0 for word in WORDS)


def test_a_remark_in_a_file_is_no_rare_unit():
    assert parse_unit("furlong").scale == pytest.approx(201.168, rel=1e-5)
    for remark in "furlong", "rod", "bag", "chain", "cycle":
        with pytest.raises(fz.ModelError):
            trade_unit(remark)


def test_a_pint_quantity_may_be_in_any_unit():
    for given in "Mm", "fF", "are", "pc", "keV/amu", "kJ/kg/delta_degF", "degF", "":
        quantity = pint.Quantity(3.0, given)
        assert to_si(quantity, None, "x") == pytest.approx(quantity.to_base_units().magnitude)


def test_a_gauge_adds_no_atmosphere_to_a_difference():
    assert signals.Sine(mean="2 barg", amplitude="0.5 barg", period=1).amplitude == 0.5e5
    with pytest.raises(fz.ModelError, match="pressure difference"):
        air.Fan(dp_max="2 psig", V_flow_max=1)
    with pytest.raises(fz.ModelError, match="would mean 0 Pa"):
        signals.Step(after="2 barg")


def test_a_result_is_shown_on_a_gauge():
    result = fz.simulate(signals.Constant(value="3 bar"), stop=1)
    assert result.get("y", unit="barg")[-1] == pytest.approx(3 - 1.01325)
