"""What may be read in two ways: the user decides, nothing is silent, and advice does no harm."""

import datetime as dt
import gzip
import io
import re

import numpy as np
import pytest
from logger_samples import advised
from numpy.testing import assert_allclose, assert_array_equal

import frazil as fz
from frazil._tables import plain


def log(times, header="time,T"):
    return header + "\n" + "".join(f"{time},{k}\n" for k, time in enumerate(times))


def column(header, values):
    return f"time,{header}\n" + "".join(f"{k},{value}\n" for k, value in enumerate(values))


def stamps(form, count, minutes, start=dt.datetime(2024, 3, 5, 23, 30)):
    return [f"{start + dt.timedelta(minutes=minutes * k):{form}}" for k in range(count)]


FORMS = {"DMY": "%d.%m.%y", "MDY": "%m.%d.%y", "YMD": "%y.%m.%d"}


@pytest.mark.parametrize("order", FORMS)
@pytest.mark.parametrize("mark", "./-")
def test_the_order_that_keeps_a_record_steady(read, order, mark):
    form = FORMS[order].replace(".", mark) + " %H:%M"
    for count, minutes in (4, 15), (60, 60):
        for hints in {}, {"date_order": order}:
            table = read(log(stamps(form, count, minutes)), **hints)
            assert_array_equal(table.time, 60 * minutes * np.arange(count))
            assert table.start == dt.datetime(2024, 3, 5, 23, 30)


@pytest.mark.parametrize(
    ("cell", "order", "date"),
    [
        ("03.05.24", None, (2024, 5, 3)),
        ("03.05.24", "MDY", (2024, 3, 5)),
        ("03.05.2024", "MDY", (2024, 3, 5)),
        ("03.05.24", "YMD", (2003, 5, 24)),
        ("24-Jan-05", None, (2005, 1, 24)),
        ("24-Jan-05", "MDY", (2005, 1, 24)),
        ("24-Jan-05", "YMD", (2024, 1, 5)),
    ],
)
def test_a_given_order_decides(read, cell, order, date):
    table = read(log([f"{cell} 10:00", f"{cell} 10:01"]), date_order=order)
    assert table.start == dt.datetime(*date, 10)


def test_a_header_may_state_the_order(read):
    assert read(log(["01/02/2024", "01/03/2024"], "Date (MM/DD/YYYY),T")).time[1] == 86400


def test_sound_records_with_long_steps_are_read_as_written(read):
    assert read(log(["01.01.2024", "01.02.2024", "01.03.2024"])).time[-1] == 60 * 86400
    assert read(log(["01.01.23", "01.01.24", "01.01.25"])).time[1] == 365 * 86400
    visits = ["05.03.2024 10:00", "05.03.2024 10:10", "06.04.2024 09:00", "06.04.2024 09:10"]
    assert read(log(visits)).time[2] == 32 * 86400 - 3600


def test_a_leap_is_never_silent(read):
    with pytest.warns(fz.FrazilWarning, match=r"line 4.*unbroken"):
        assert read(log(stamps("%m.%d.%y %H:%M", 4, 15)), date_order="DMY").time[2] > 30 * 86400
    with pytest.raises(fz.DataError, match="date_order='MDY'"):
        read(log(stamps("%m.%d.%Y %H:%M", 8, 720)))
    swapped = [
        "12/11/2024 22:30",
        "12/11/2024 23:00",
        "12/11/2024 23:30",
        "12/12/2024 00:00",
        "13/12/2024 00:30",
    ]
    with pytest.raises(fz.DataError, match=r"line 5.*swapped"):
        read(log(swapped))
    with pytest.warns(fz.FrazilWarning, match="date_order='MDY'"):
        read(log(["03.05.24 12:00", "03.05.24 12:10", "03.07.24 06:00"]))
    with pytest.raises(fz.DataError, match="date_order='YMD'"):
        read(log(["24.03.05 12:00", "24.03.05 12:10", "24.03.07 06:00"]))
    with pytest.raises(fz.DataError, match=r"'30\.02\.24 00:00'"):
        read(log(["28.02.24 23:00", "28.02.24 23:30", "30.02.24 00:00"]))
    with pytest.warns(fz.FrazilWarning, match="swapped"):
        read(log(stamps("%Y-%d-%m %R", 4, 15)))
    typical = ["2011-01-31 22:00", "2011-01-31 23:00", "2007-02-01 00:00", "2007-02-01 01:00"]
    with pytest.warns(fz.FrazilWarning, match="typical year"):
        assert_array_equal(read(log(typical)).time / 3600, range(4))


def test_a_given_zone_decides(read):
    table = read(log([1704448800, 1704448860]), timezone="Asia/Tokyo")
    assert table.start.isoformat() == "2024-01-05T19:00:00+09:00"
    with pytest.raises(fz.DataError, match="date_order="):
        read(log(["11/03/2024 00:30", "11/03/2024 02:30"]), timezone="America/Chicago")
    with pytest.warns(fz.FrazilWarning, match="an hour off"):
        read(log(stamps("%F %R", 9, 30, dt.datetime(2024, 10, 27))), timezone="Europe/Oslo")


def test_a_given_unit_makes_digits_a_count(read):
    assert read(log([20240105, 20240106]), time_unit="ms").time[0] == 20240.105


def test_a_decimal_mark_that_cannot_hold_is_reported(read):
    with pytest.warns(fz.FrazilWarning, match="decimal=','"):
        assert read("t;T\n0;0.5\n1;1.234\n", decimal=",")["T"][1] == 1.234


@pytest.mark.parametrize(
    "text",
    [
        "Date,T,Time of max\n2024-01-05,1,14:10\n2024-01-06,2,09:45\n",
        "Date,T,Peak\n2024-01-05,1,2024-01-05 14:10\n2024-01-06,2,2024-01-06 09:45\n",
        "Runtime (h),Time,T\n7,2024-01-05 10:00,1\n9,2024-01-06 10:00,2\n",
        "Iced,Time,T\n2024-01-04 03:00,2024-01-05 10:00,1\n2024-01-06 09:00,2024-01-06 10:00,2\n",
    ],
)
def test_the_time_is_the_stamp_of_the_record(read, text):
    assert_array_equal(read(text).time, [0, 86400])


@pytest.mark.parametrize("code", ["9.9E+37", "-9.90000E+37", "9.91e37", "+OVER", "OL", "-INF"])
def test_an_overload_is_no_reading(read, code):
    assert_array_equal(read(column("x", [1, code, 3])).series("x").times, [0, 2])


@pytest.mark.parametrize("code", [-9999, -999.9, -32768, 3.4e38])
def test_a_usual_code_is_left_out_with_a_warning(read, code):
    text = column("p", [101325, code, 101300])
    with pytest.warns(fz.FrazilWarning, match="line 3") as caught:
        assert_array_equal(read(text)["p"], [101325, np.nan, 101300])
    confirmed, denied = (read(text, **each)["p"][1] for each in advised(caught[0].message))
    assert np.isnan(confirmed) and denied == code


@pytest.mark.parametrize(("unit", "code"), [("W", 9999), ("degC", -127), ("degC", -555)])
def test_a_doubtful_code_is_asked_about(read, unit, code):
    text = f"time,x [{unit}],y\n9998,1,0\n9999,{code},{code}\n10000,3,0\n"
    with pytest.raises(fz.DataError) as caught:
        read(text).series("x")
    left_out, kept = (read(text, **each) for each in advised(caught.value))
    assert (len(left_out.series("x").times), len(kept.series("x").times)) == (2, 3)
    assert left_out["y"][1] == code


def test_values_that_pass_through_a_code_are_readings(read):
    values = [-1500, -999, 300, 9999, 10400]
    assert_array_equal(read(column("P", values)).series("P").values, values)


def test_a_code_for_all_columns_spares_the_time(read):
    table = read("time,a\n0,5\n1,0\n2,0.0\n3,x\n4,5\n", missing=[0, "x"])
    assert_array_equal([table.time, table["a"]], [range(5), [5, np.nan, np.nan, np.nan, 5]])
    with pytest.warns(fz.FrazilWarning, match="line 3"):
        assert_array_equal(read(log([0, -9999, 2]), missing=-9999).time, [0, 2])


@pytest.mark.parametrize(
    ("header", "si"),
    [
        *{"Humidity (RH(%))": 0.02, "Humidity%": 0.02, "Pressure mBar": 200, "I/mA": 0.002}.items(),
        *{"flow_kg/h": 2 / 3600, "p in bar": 2e5, "p_psig": 115114.5, "x [RT]": 7033.7}.items(),
        *{
            "P (kW) (avg)": 2000,
            "Air.BP.mbar": 200,
            "P_kW_min": 2000,
            '"Roof, *C, north"': 275.15,
        }.items(),
        *{"Temp_C_Avg": 275.15, "Temperature_Fahrenheit": 256.483}.items(),
        *((name, 2) for name in ("Pump A", "T_cond_HP", "valve_in", "Room RH", "T2", "A/C")),
        *(
            (name, 2)
            for name in ("dp/dt", "Defrost min", "Temp bar", "c[i].x", "f(t) sum", "mean_1min")
        ),
    ],
)
def test_units_within_names(read, header, si):
    assert_allclose(read(column(header, [2, 2])).series(1)(0), si, rtol=1e-5)


@pytest.mark.parametrize(
    "header", ["pH (pH)", "x [Nm3/h]", "Flow mln/min", "Pressure (min)", "Acceleration (g)"]
)
def test_an_unknown_unit_is_refused_by_name_when_it_is_needed(read, header):
    table = read(column(header, [2, 2]))
    with pytest.raises(fz.DataError, match=re.escape(repr(table.unit(1)))):
        table.series(1)
    assert table[1][0] == table.series(1, unit="1")(0) == 2


@pytest.mark.parametrize("line", [",F", "Unit: °F", "# T in °F"])
def test_a_unit_that_changes_amid_the_data_is_reported(read, line):
    text = f"time,T\n,C\n0,1\n1,2\n{line}\n2,32\n3,33\n"
    with pytest.warns(fz.FrazilWarning, match="line 5, amid") as caught:
        read(text)
    assert [read(text, **each).unit(1) for each in advised(caught[0].message)] == ["C", None]
    assert len(read("Unit: °C\ntime,T\n0,1\nAlarm at 5 °C\nUnit: °C\n1,2\n2,3\n")) == 3


def test_the_comments_of_a_modelica_table_state_units(read):
    table = read("#1\ndouble a(2,2)  # time [min], T [degC]\n0 1\n1 2\n")
    with pytest.warns(fz.FrazilWarning, match="degC"):
        assert_array_equal(table.series(1).times, [0, 60])


def test_a_table_of_statistics_states_no_unit(read):
    assert read("x,min,max\n\ntime,x,y\n0,1,2\n1,1,2\n").series("x")(0) == 1


def test_min_beside_max_is_not_minutes(read):
    for header in "time,P (min),P (max)", "time,P,P\n,min,max":
        assert read(f"{header}\n0,1,2\n1,1,2\n").series("P min")(0) == 1


@pytest.mark.parametrize(
    "above",
    [
        "Units: °F\ntime,a,b",
        "High alarm: 40 °F\ntime,Temp,b",
        "time,psi,b",
        "time,T_air_F,b",
        "time,q_kW_m2,b",
        "time,flow_ml_min,b",
        "time,T (°C),b\ns,°F,V",
    ],
)
def test_a_unit_that_may_be_the_columns_is_reported(read, above):
    table = read(above + "\n0,32,1\n1,32,1\n")
    with pytest.warns(fz.FrazilWarning, match="unit="):
        table.series(1)
    assert table.series(1, unit="degF")(0) == pytest.approx(273.15)


def tagged(name, tags):
    return f"time,{name},T\n" + "".join(f"{k},{tag},{k}\n" for k in range(3) for tag in tags)


@pytest.mark.parametrize("text", [tagged("VarName", "ab"), tagged("probe", [1, 2])])
def test_sensors_in_turn_make_no_series(read, text):
    with pytest.raises(fz.DataError) as caught:
        read(text).series("T")
    (hints,) = advised(caught.value)
    assert read(text, **hints).series("T") == fz.Series(range(3), range(3))


def test_a_column_with_other_times_is_reported(read):
    table = read("Time,a,Time,b\n0,1,0.5,2\n1,1,1.7,2\n", time="Time #2")
    table.series("b")
    with pytest.warns(fz.FrazilWarning, match="time='Time #1'"):
        table.series("a")


def night(day, *clocks):
    return log(f"{day} {clock}" for clock in clocks)


# In each, T counts the rows, which are a steady time apart.
REFUSED = {
    "restart": log([0.1, 1.1, 2.1, 3.1, 0.3, 1.3, 2.3], "time [min],T"),
    "clock reset": log([*stamps("%F %R", 4, 1), *stamps("%F %R", 4, 1, dt.datetime(2000, 1, 1))]),
    "twelve hours": night("2024-01-05", *(f"{hour % 12 + 1}:00" for hour in range(6, 18))),
    "autumn in America": night("2024-11-03", "00:30", "01:00", "01:30", "01:00", "01:30"),
    "autumn in Britain, hourly": night("2024-10-27", "00:00", "01:00", "01:00", "02:00", "03:00"),
    "second table": log(stamps("%F %R", 3, 1)) + "\n" + log(stamps("%F %R,1", 9, 2), "time,p,T"),
    "number among stamps": log(["2024-01-05 10:00", "2024-01-05 10:01", 1]),
    "decimal commas": "time,T\n0,0,5\n1,1,5\n",
    "skipped day": "Day,Time,T\n1,10:00,0\n1,10:30,1\n3,11:00,9\n",
    "clock without colons": log([950, 955, 1000, 1005]),
    "unknown stamps": "Time,Run time (h),T\nfirst,0,0\nsecond,0,1\nthird,1,2\n",
}


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("case", REFUSED)
def test_following_any_advice_gives_sound_data(read, case):
    with pytest.raises(fz.DataError) as caught:
        read(REFUSED[case])
    advice = advised(caught.value)
    assert bool(advice) == (list(REFUSED).index(case) < 7)
    for hints in advice:
        table = read(REFUSED[case], **hints)
        steps = np.diff(table.time)
        assert_allclose(steps, steps[0])
        assert steps[0] >= 60 and (np.diff(table["T"]) == 1).all()


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        np.random.default_rng(0).bytes(3000),
        saved(np.arange(500.0)),
        np.arange(1, 255, dtype="<u2").tobytes(),
        b"Logger 7\n" * 150 + np.linspace(0, 1, 500, dtype="f4").tobytes(),
        gzip.compress(b"time,T\n0,1\n"),
        bytes(100),
    ],
    ids=lambda content: str(len(content)),
)
def test_a_binary_file_is_called_binary(read, content):
    with pytest.raises(fz.DataError, match="binary") as caught:
        read(content)
    assert "=" not in str(caught.value)


ROWS = [f"{k},{k % 7}.5,2" for k in range(9000)]


@pytest.mark.parametrize(
    ("at", "row"),
    [
        *((8000, row) for row in (ROWS[8000], "8000,,NaN", "8000,1,5,2", "8000,x,2", "8000,1")),
        *((8000, row) for row in ("", "# note", "time,T [C],b", "\0\0\08000,1,2", "5,1,2")),
        *((-1, row) for row in ("8999,1", "Mean,1,2", "\n\n", "T: air (K)")),
        (0, '"a\nb"\ntime,T [C],b'),
    ],
)
def test_a_large_file_reads_as_a_small_one_would(read, monkeypatch, recwarn, at, row):
    rows = ["time,T [C],b", *ROWS[1:]]
    rows[at] = row

    def outcome():
        recwarn.clear()
        try:
            table = read("\r\n".join(rows))
            found = [table.time.tolist(), table.series("T"), table.series("b")]
        except fz.DataError as error:
            found = [str(error)]
        return found, [str(each.message) for each in recwarn]

    small = outcome()
    monkeypatch.setattr(plain, "LARGE", 0)
    assert outcome() == small
