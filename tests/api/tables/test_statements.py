"""What a file says of its columns and rows is used or reported, and a sound file is left alone."""

import numpy as np
import pytest
from logger_samples import advised
from numpy.testing import assert_allclose, assert_array_equal

import frazil as fz

pytestmark = pytest.mark.filterwarnings("error")

FREEZING, PSI, ATMOSPHERE = 273.15, 6894.757, 101325


def under(above, value=32):
    """Two rows under a header, which is the last line that starts with `time`."""
    width = [line for line in above.split("\n") if line.startswith("time")][-1].count(",")
    return above + "".join(f"\n{time}" + f",{value}" * width for time in (0, 1)) + "\n"


def channels(header, row, day=""):
    """The first channel reads 1 every second, and the second reads 2 every minute."""
    times = (
        (f"{day}10:00:0{k}", f"{day}10:0{k}:00") if day else (str(k), str(60 * k)) for k in range(4)
    )
    return header + "\n" + "".join(row.format(*each) + "\n" for each in times)


DAY = "2024-01-15 "


@pytest.mark.parametrize(
    ("text", "first", "second", "hints"),
    [
        (channels("A Time;A ValueY;B Time;B ValueY", "{};1;{};2", DAY), 1, 3, {}),
        (channels("Time1,T1,Time2,T2", "{},1,{},2", DAY), 1, 3, {}),
        (channels("Time,Evap,Time.1,Cond", "{},1,{},2"), 1, 3, {}),
        (channels("t1,T1,t2,T2", "{},1,{},2"), 1, 3, {"time": "t1"}),
        (channels("X1,Y1,X2,Y2", "{},1,{},2"), 1, 3, {"time": 0}),
        (channels("Time A [s],Evap,Time B [s],Cond", "{},1,{},2"), 1, 3, {}),
        (channels("Evap time,Evap,Cond time,Cond", "{},1,{},2"), 1, 3, {}),
        (channels("Logger,T,PLC,p", "{},1,{},2", DAY), 1, 3, {}),
        (channels("Time1,Time2,T1,T2", "{},{},1,2", DAY), 2, 3, {}),
        (channels("a,Time1,b,Time2", "1,{},2,{}", DAY), 0, 2, {}),
        (channels("Date,Time,a,Time2,b", "2024-01-15,{},1,{},2", " "), 2, 4, {}),
        (channels("", "{},1,{},2", DAY), 1, 3, {}),
        (channels("Date1,Time1,a,Date2,Time2,b", "{},1,{},2", "2024-01-15,"), 2, 5, {}),
    ],
)
def test_each_channel_has_its_own_times(read, text, first, second, hints):
    table = read(text, **hints)
    assert_array_equal(table.series(first).times, range(4))
    for use in table.series, table.__getitem__:
        with pytest.warns(fz.FrazilWarning, match="other times") as caught:
            use(second)
    (advice,) = advised(caught[0].message)
    assert read(text, **advice).series(second) == fz.Series(60 * np.arange(4), [2] * 4)


@pytest.mark.parametrize(
    "text",
    [
        channels("Time1,T1,Time2,T2", "{0},1,{0},2", DAY),
        channels("Time UTC,T,Local time,p", "{},1,{},2", DAY),
        channels("Time(LST),T,Time(GMT),p", "{},1,{},2", DAY),
        channels("Time,T,ISO,p", "{0},1,{0}Z,2", DAY),
        channels("Time,T,Time of max,p", "{},1,{},2", DAY),
        channels("Time,Pump,Pump time,p", "{},1,{},2"),
        channels("t,x,T,p", "{},1,{},2"),
        channels("Time,T,Started,p", "{},1,2024-01-01 00:00:00,2", DAY),
    ],
)
def test_another_time_of_the_record_is_no_rival(read, text):
    assert_array_equal(read(text).series(3).times, range(4))


@pytest.mark.parametrize(
    ("above", "si"),
    [
        *(
            (above, FREEZING)
            for above in (
                "Temperature unit: F\ntime,T,p",
                "TempUnit=F\ntime,Temp1,p",
                "Unit of temperature,Fahrenheit\ntime,T2,p",
                "# All temperatures in °F\ntime,T1,T2",
                "# Temperatures are in F, pressures in psi\ntime,T1,p",
                "time,Cond\n,^F",
                "time,T °F (in),T °F (out)",
                "time,Temp (F),Temp (raw)",
                "time,Probe A (F),Probe B (F)",
                "time,Flow (F),Return (F)",
            )
        ),
        ("# Temperatures are in F, pressures in psi\ntime,Pressure 1,T1", 32 * PSI),
        *(
            (f"time,{header}", 32e5 + ATMOSPHERE)
            for header in (
                "Gauge pressure (bar)",
                "Pressure (gauge) [bar]",
                "Pressure (g) [bar]",
                "Pressure (bar) gauge",
                "Pressure [bar] (g)",
                "gauge_pressure_bar",
                "Gauge pressure (barg)",
                "Überdruck\n,bar",
            )
        ),
        ("Pressure unit: psig\ntime,Pressure abs (psi)", 32 * PSI),
        ("Pressure unit: psig\ntime,Pressure (psia)", 32 * PSI),
        ("time,Relative pressure (hPa)", 3200),
        ("time,Pressure bar (HP),Pressure bar (LP)", 32e5),
        ("time,Power (HP)", 32 * 745.69987),
        ("time,Rain (in),Temp (out)", 32 * 0.0254),
        ("time,Defrost (min)", 32 * 60),
        ("time,Motor (A),Motor (V),Motor (W)", 32),
        ("time,Pressure (V)", 32),
        *((f"time,{name}", 32) for name in ("h_v", "T_w", "wind_v,wind_u", "Zone_C,Zone_B")),
        ("time,runtime_h", 32 * 3600),
        ("Temperature unit: F\ntime,Humidity,T", 32),
        ("Temperature unit: F\ntime,Record,T", 32),
        ("Temperature unit: F\ntime,COP,T (°F)", 32),
        ("Interval in seconds\nElevation (m): 45\nHigh alarm: 40 °F\ntime,COP,x", 32),
        ("Operator: Pascal\nCondensing unit: A\nModel 5 kW\ntime,COP,x", 32),
        ("File: C:\\logs\nTemperature of the room\ntime,T,x", 32),
        ("time,Mass at 20 °C (g)", 0.032),
        (f"# Serial {'9' * 60}x in kW\ntime,T,x", 32),
        ("time,Level (L)", 0.032),
        ("# T in °F\ntime,COP,T", 32),
    ],
)
def test_a_unit_that_is_plain(read, above, si):
    assert_allclose(read(under(above)).series(1)(0), si, rtol=1e-6)


@pytest.mark.parametrize("name", ["<Ewe/V>", "Batt_v", "voltage_V"])
def test_volts_end_a_name(read, name):
    assert read(under(f"time,{name}")).unit(1) == "V"


@pytest.mark.parametrize(
    "above",
    [
        "Temperature unit: F\ntime,T_evap,x",
        "Temperature unit: F\ntime,Evap,Temperature",
        "Temperature unit: F\ntime,T_evap,T (°F)",
        "Pressure unit: psi\ntime,Suction,x",
        "Units: English\ntime,Evap,x",
        "Units: °F, psi\ntime,Evap,x",
        "All values in kW\ntime,Fan,Pump",
        "Freezer log (°F)\ntime,Evap,x",
        "Temperature (F)\ntime,T1,T2",
        "Units (F)\ntime,Evap,x",
        "All pressures psig\ntime,Suction,x",
        "Channel,Unit\nCH1,F\nCH2,psi\n\ntime,CH1,CH2",
        "Scale: Fahrenheit\ntime,Evap,x",
        "Range: 0 to 100 psi\ntime,Suction pressure,x",
        "time,Evap,a,b,c\n,°F,left,right,top",
        *(
            f"time,{name}"
            for name in ("RD0_us", "LTC0_v", "GasT_C_sd", "wind_ms", "evap_f", "dQ/C")
        ),
    ],
)
def test_a_unit_that_no_column_received_is_reported(read, above):
    table = read(under(above))
    with pytest.warns(fz.FrazilWarning, match="unit="):
        table.series(1)
    assert table.series(1, unit="degF")(0) == pytest.approx(FREEZING)


@pytest.mark.parametrize(
    "above",
    [
        "Pressure unit: psig\ntime,Pressure (psi)",
        "# All pressures are gauge\ntime,Suction [psi]",
        "time,Suction\n,psi\n,gauge",
        "time,Gauge 2 (psi)",
        "time,p rel (psi)",
    ],
)
def test_a_pressure_that_may_be_gauge_is_reported(read, above):
    table = read(under(above))
    with pytest.warns(fz.FrazilWarning, match="'psi gauge'.*unit="):
        table.series(1)
    assert_allclose(table.series(1, unit="psi gauge")(0), 32 * PSI + ATMOSPHERE, rtol=1e-6)
    assert_allclose(table.series(1, unit="psi")(0), 32 * PSI, rtol=1e-6)


@pytest.mark.parametrize("name", ["Vacuum (kPa)", "Vacuum gauge pressure [kPa]", "Unterdruck kPa"])
def test_a_vacuum_that_may_count_down_is_reported(read, name):
    table = read(under(f"time,{name}"))
    with pytest.warns(fz.FrazilWarning, match="count down from the atmosphere"):
        table.series(1)
    assert table.series(1, unit="kPa")(0) == 32e3


def test_an_absolute_vacuum_is_left_alone(read):
    assert read(under("time,Vacuum abs (kPa)")).series(1)(0) == 32e3


@pytest.mark.parametrize(
    "header",
    [
        *("T (in),T (out)", "T (min)", "T1 [in]", "Flow (in)", "Supply (in),Return (out)"),
        *("Probe (C),Probe (A),Probe (B)", "Current [C],Current [B]", "Wall (N),Wall (S)"),
        *("Pressure (HP)", "Stage (HP),Stage (LP)", "Voltage (L1)", "Voltage (C)", "T (W)"),
        "Probe,Probe,Probe\n,C,A,B",
    ],
)
def test_a_remark_is_no_unit(read, header):
    table = read(under(f"time,{header}"))
    with pytest.raises(fz.DataError, match="unit="):
        table.series(1)
    assert table.series(1, unit="degF")(0) == pytest.approx(FREEZING)


def clocked(header, cells):
    return f"{header};T\n" + "".join(f"{cell};1\n" for cell in cells.split("|"))


@pytest.mark.parametrize(
    ("header", "cells", "hints", "step"),
    [
        ("time (mm:ss)", "00:50|01:00|01:10", {"time_unit": "s"}, 10),
        ("time [min:s]", "10:50|11:00|11:10", {}, 10),
        ("time (hh:mm)", "00:50|01:00|01:10", {"time_unit": "s"}, 600),
        ("Time (hhmm)", "950|1000|1010", {}, 600),
        ("HHMM", "2350|0|10", {}, 600),
        ("Time (hhmmss)", "095950|100000|100010", {}, 10),
        ("Time (hhmmss.ss)", "95959.5|100000.0|100000.5", {}, 0.5),
        ("Time (hh.mm)", "9.5|10|10.10", {}, 600),
        ("Zeit [hh.mm]", "9,50|10,00|10,10", {}, 600),
        ("Time (hh.mm.ss)", "10.10.50|10.11.00|10.11.10", {}, 10),
        ("Time (mm.ss)", "0.50|1.00|1.10", {}, 10),
        ("Time (hhmm)", "09:50|10:00|10:10", {}, 600),
        ("Date;Time (hhmm)", "2024-01-15;2350|2024-01-15;2400|2024-01-16;10", {}, 600),
        ("Date;Time (hhmm)", "20240115;1200|20240116;1200|20240117;1200", {}, 86400),
    ],
)
def test_a_header_gives_the_form_of_a_clock(read, header, cells, hints, step):
    assert_allclose(np.diff(read(clocked(header, cells), **hints).time), [step, step])


def test_a_clock_that_defies_its_header_is_reported(read):
    with pytest.warns(fz.FrazilWarning, match="Drop time_unit"):
        assert read(clocked("Time (hh.mm)", "1.5|1.75"), time_unit="h").time[1] == 6300
    with pytest.warns(fz.FrazilWarning, match="Drop time_unit"):
        assert read(clocked("Time (hh:mm)", "1:00|1:10"), time_unit="min").time[1] == 10
    for header, cells in [
        ("Time (hh.mm)", "1.5|1.75"),
        ("Time (s)", "10:50|11:00"),
        ("Time (mm:ss:ff)", "00:10:00|00:10:50"),
    ]:
        with pytest.raises(fz.DataError, match="line"):
            read(clocked(header, cells))


def marked(name, marks):
    """The value is 0 in the second row, and 38 in the others."""
    rows = (f"{k},{38 * (k != 1)},{mark}\n" for k, mark in enumerate(marks.split("|")))
    return f"time,Value,{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("Quality", "192|0|192"),
        ("OPC Quality", "192|24|216"),
        ("Quality", "{ok}|{fault}|{ok}"),
        ("Quality", "Good|Comm Fail|Good"),
        ("Quality", "|Comm Fail|"),
        ("Value_Quality", "Good|Uncertain|GoodLocalOverride"),
        ("StatusCode", "Good|BadTimeout|Good"),
        ("Status", "{ok}|{down}|{alarm}"),
        ("Valid", "true|false|true"),
        ("Status", "OK|Error|OK"),
        ("Status", "192|0|192"),
    ],
)
def test_a_row_of_bad_quality_is_no_reading(read, name, marks):
    with pytest.raises((fz.DataError, fz.FrazilWarning)) as caught:
        read(marked(name, marks)).series("Value")
    (advice,) = advised(caught.value)
    assert read(marked(name, marks), **advice).series("Value") == fz.Series([0, 2], [38, 38])


def test_unknown_marks_of_quality_are_the_users_to_judge(read):
    text = marked("Validity", "1|0|1")
    with pytest.warns(fz.FrazilWarning, match="where="):
        read(text).series("Value")
    assert len(read(text, where={"Validity": [0, 1.0]}).series("Value").times) == 3


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        *(("Status", each) for each in ("OK|Defrost|Alarm", "0|1|2", "Run|Fault|Run")),
        *(("Quality", each) for each in ("192|216|192", "0.2|0.9|1", "Good||Good")),
        ("Air quality", "Good|Bad|Good"),
        ("Probe", "4|5|5|4"),
        ("ID", "1|2|3|4"),
    ],
)
def test_other_marks_leave_a_series_alone(read, name, marks):
    assert read(marked(name, marks)).series("Value")(1) == 0


def test_a_quality_judges_its_own_column(read):
    for header in "a,Quality,b,Quality", "a,a quality,b,b quality":
        table = read(f"time,{header}\n0,1,192,2,192\n1,1,192,0,0\n")
        assert table.series("a")(1) == 1
        with pytest.raises(fz.DataError, match="where="):
            table.series("b")


@pytest.mark.parametrize(
    ("name", "marks"), [("Sensor ID", "1|2|1|2"), ("Channel", "1|2|1|2"), ("NodeId", "7|3|7|7")]
)
def test_numbered_sensors_make_no_series(read, name, marks):
    with pytest.raises(fz.DataError, match="mixes") as caught:
        read(marked(name, marks)).series("Value")
    (advice,) = advised(caught.value)
    assert set(read(marked(name, marks), **advice).series("Value").values) == {38}


@pytest.mark.parametrize("code", ["OL °C", "-OL°C", "O.L °C", "OVER °C", "--- °C", "NaN °C"])
def test_an_overload_with_its_unit_is_no_reading(read, code):
    table = read(f"time,T\n0,{code}\n1,4 °C\n2,{code}\n3,5 °C\n")
    assert table.series("T") == fz.Series([1, 3], [4, 5], unit="degC")
