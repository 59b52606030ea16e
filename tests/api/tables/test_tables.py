import csv
import datetime as dt
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from seeding import seeded

import frazil as fz

VALUES = [-18.5, -19.25, -20.0]


def log(times, header="time,T"):
    return "\n".join([header, *(f"{t},{v}" for t, v in zip(times, VALUES, strict=True))]) + "\n"


# Each holds VALUES in degC, a minute apart.
LAYOUTS = {
    "brackets": "t [s],T [degC]\n0,-18.5\n60,-19.25\n120,-20\n",
    "parentheses": "Time (min), T (°C)\r\n0, -18.5\r\n1, -19.25\r\n2, -20",
    "old line ends": "time_ms,T °C\r0,-18.5\r60000,-19.25\r120000,-20\r",
    "unit row": "Zeit;T\nmin;°C\n0;-18,5\n1;-19,25\n2;-20\n",
    "group row": ",Freezer,\ntime,T,RH\n[s],[C],[%]\n0,-18.5,1\n60,-19.25,2\n120,-20,3\n",
    "tabs": "time\tT (deg C)\n0\t-18,5\n60\t-19,25\n120\t-20\n",
    "bars": "time|T [℃]\n0|−18.5\n60|−19.25\n120|−20\n",
    "spaces": "# time (s)  T (degC)\n  0   -18.5\n 60   -19.25\n120   -20\n",
    "spaces and decimal commas": "time T[degC]\n0 -18,5\n60 -19,25\n120 -20,0\n",
    "spaces within stamps": "stamp T[C]\n2024-01-05 11:59:00 AM -18.5\n"
    "2024-01-05 12:00:00 PM -19.25\n2024-01-05 12:01:00 PM -20\n",
    "quoted decimal commas": 'time,T [C]\n0,"-18,5"\n60,"-19,25"\n120,"-20"\n',
    "trailing delimiters": "time;T [C];\n0;-18.5;\n60;-19.25;\n120;-20;\n;;\n;;\n",
    "trailing delimiter in data": "time,T [C]\n0,-18.5,\n60,-19.25,\n120,-20,\n",
    "separator line": "sep=;\ntime;T [C]\n0;-18.5\n60;-19.25\n120;-20\n",
    "units in cells": "time,T\n0 min,-18.5 °C\n1 min,-19.25 °C\n2 min,-20 °C\n",
    "minus behind": "time,T [C]\n0,18.5-\n60,(19.25)\n120,20-\n",
    "preamble and footer": "Cold store 3\nSerial,12345\nInterval,60\nPoints,3\nChannels,1\n"
    "Started,2024-01-05 10:00\n\ntime,T [C]\n0,-18.5\n\n60,-19.25\n120,-20\nAverage,-19.25\n"
    "Exported 2024-01-06 by operator 7\n",
    "statistics first": "Min,Max\n-20,-18.5\n\ntime,T [C]\n0,-18.5\n60,-19.25\n120,-20\n",
    "restart": "time,T [C]\n0,-18.5\nLogger restarted\n# a, b, c, d\ntime,T [C]\n"
    "60,-19.25\n120,-20\n",
    "message under the units": "time,T\ns,C\nStarted,\n0,-18.5\n60,-19.25\n120,-20\n",
    "time last": "No,T [C],Elapsed (h)\n1,-18.5,0\n2,-19.25,0.016666666666666666\n"
    "3,-20,0.03333333333333333\n",
    "pandas index": ",time,T [C]\n0,0,-18.5\n1,60,-19.25\n2,120,-20\n",
    "date and time": "Date;Time;T [C]\n31.12.2023;23:59:00;-18,5\n01.01.2024;00:00:00;-19,25\n"
    "01.01.2024;00:01:00;-20\n",
    "date said once": "Date,Time,T [C]\n2024-01-05,10:00,-18.5\n,10:01,-19.25\n,10:02,-20\n",
    "packed date and time": "date,time,T [C]\n20231231,235900,-18.5\n20240101,000000,-19.25\n"
    "20240101,000100,-20\n",
    "date in parts": "Year,Month,Day,Hour,Minute,T [C]\n2024,2,29,23,59,-18.5\n"
    "2024,3,1,0,0,-19.25\n2024,3,1,0,1,-20\n",
    "newest first": "time,T [C]\n2024-01-05 10:02,-20\n2024-01-05 10:01,-19.25\n"
    "2024-01-05 10:00,-18.5\n",
    "newest first over midnight": "time,T [C]\n00:01:00,-20\n00:00:00,-19.25\n23:59:00,-18.5\n",
    "four header rows": '"TOA5","Store","CR1000"\n"TIMESTAMP","RECORD","T"\n"TS","RN","Deg C"\n'
    '"","","Avg"\n"2024-01-05 10:00:00",0,-18.5\n"2024-01-05 10:01:00",1,-19.25\n'
    '"2024-01-05 10:02:00",2,-20\n',
    "serial numbers in headers": '"Plot Title: 1"\n"#","Date Time, GMT-05:00",'
    '"T, °C (LGR S/N: 1, SEN S/N: 2)","Stopped"\n1,01/25/24 10:00:00 AM,-18.5,\n'
    "2,01/25/24 10:01:00 AM,-19.25,\n3,01/25/24 10:02:00 AM,-20,Logged\n",
    "name in first row only": "Store,Time,T(°C),Serial Number\n1,2024-01-05 10:00:00,-18.5,0123\n"
    "2,2024-01-05 10:01:00,-19.25\n3,2024-01-05 10:02:00,-20\n",
    "settings like data": "Samples\t1\t1\nX0\t0\t0\nDelta_X\t60\t60\nDate\t2024/01/05\t2024/01/05\n"
    "X_Value\tT [C]\tU\n0\t-18,5\t1\n60\t-19,25\t1\n120\t-20\t1\n",
    "dated comment": "% Made: Jan 5 2024, 10:00\n% t (s)   T (C)\n0   -18.5\n60  -19.25\n120 -20\n",
    "nameless row numbers": "date,T [C]\n1,2024-01-05 10:00,-18.5\n2,2024-01-05 10:01,-19.25\n"
    "3,2024-01-05 10:02,-20\n",
    "clock in parts": "Hour,Minute,Second,T [C]\n9,59,5,-18.5\n10,0,5,-19.25\n10,1,5,-20\n",
    "date and hour": "Date,Hour,Minute,T [C]\n2024-01-05,23,59,-18.5\n2024-01-06,0,0,-19.25\n"
    "2024-01-06,0,1,-20\n",
    "one time twice": "minutes,seconds,T [C]\n0,0,-18.5\n1,60,-19.25\n2,120,-20\n",
    "unit column": "Date/Time,T,Unit\n5/25/24,10:00:00,-18.5,C\n5/25/24,10:01:00,-19.25,C\n"
    "5/25/24,10:02:00,-20,C\n",
    "note over two lines": 'time,T [C],note\n0,-18.5,"door\nopen"\n60,-19.25,\n120,-20,"a, b"\n',
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    table = read(LAYOUTS[layout])
    assert_allclose(table.time, [0, 60, 120], rtol=1e-15)
    assert_array_equal(table["T"], VALUES)
    assert_allclose(table.series("T").values, np.add(VALUES, 273.15))


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(read, code):
    table = read(log([0, 1, 2], "tid,Kärna [°C]").encode(code))
    assert (table.names, table.unit("Kärna")) == (["tid", "Kärna"], "°C")


@pytest.mark.parametrize(
    "times",
    [
        "2024-03-31T01:59:00+01:00|2024-03-31T03:00:00+02:00|2024-03-31T01:01:00Z",
        "2024-10-27 02:59:00 CEST|2024-10-27 02:00:00 CET|2024-10-27 02:01:00 CET",
        "2024-01-05 10:00:00.25|2024-01-05 10:01:00.250|2024/1/5 10:02:00.250000",
        "12/31/2023 11:59 PM|1/1/2024 12:00 AM|1/1/2024 12:01 AM",
        "31/12/23 23:59|01/01/24 00:00|01/01/24 00:01",
        "23-12-30 23:59|23-12-31 00:00|23-12-31 00:01",
        "03/04/2024 10:00|03/04/2024 10:01|03/04/2024 10:02",
        "29-Feb-24 23:59:00|01-Mar-24 00:00:00|01-Mär-24 00:01:00",
        '"Jan 5, 2024 9:59 a.m."|"Jan 5, 2024 10:00 a.m."|"Jan 5, 2024 10:01 a.m."',
        "Fri Jan  5 10:00:00 2024|Fri Jan  5 10:01:00 2024|Fri Jan  5 10:02:00 2024",
        "2024-01-05 23:59|2024-01-06|2024-01-06 00:01",
        "2024-01-05 23:59|2024-01-05 24:00|2024-01-06 00:01",
        "20240105235900|20240106000000|20240106000100",
        "23:59:00|00:00:00|00:01:00",
        "9:59|10:00|10:01",
        "47:59:00|48:00:00|48:01:00",
        "59:00.0|00:00.0|01:00.0",
        "1704448800|1704448860|1704448920",
        "1704448800.1|1704448860.1|1704448920.1",
        "1704448800000|1704448860000|1704448920000",
        "1704448800000000001|1704448860000000001|1704448920000000001",
    ],
)
def test_times_a_minute_apart(read, times):
    assert_array_equal(read(log(times.split("|"))).time, [0, 60, 120])


def test_start_is_given_only_where_it_is_certain(read):
    assert read(log([1704448800, 1704448801, 1704448802])).start == dt.datetime(
        2024, 1, 5, 10, tzinfo=dt.UTC
    )
    assert read(log([45296.5, 45296.75, 45297], "Date,T")).start == dt.datetime(2024, 1, 5, 12)
    assert read(log(f"03/04/2024 10:0{k}" for k in range(3))).start is None


def test_an_unbroken_record_settles_day_or_month(read):
    stamps = [dt.datetime(2024, 2, 1, 12) + dt.timedelta(hours=k) for k in range(30)]
    for form in "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M":
        table = read("time,T\n" + "".join(f"{each:{form}},1\n" for each in stamps))
        assert (table.start, table.time[-1]) == (stamps[0], 29 * 3600)


DAYS = log(["01/02/2024", "02/02/2024", "03/02/2024"])
AUTUMN = log(f"2024-10-27 {each}" for each in ("02:58", "02:59", "02:00"))
SPRING = "time,T\n" + "".join(f"2024-03-31 {t},1\n" for t in ("01:57", "01:58", "01:59", "03:00"))
TAGS = "Tag,Time,Value\n" + "".join(f"{tag},2024-01-05 1{k}:00,1\n" for tag in "AB" for k in (0, 1))


@pytest.mark.parametrize(
    ("text", "cause", "hints", "last"),
    [
        (DAYS, "line 3 has '02/02/2024'.*day or the month", {"date_order": "DMY"}, 2 * 86400),
        (DAYS, "day or the month", {"date_order": "MDY"}, 60 * 86400),
        (AUTUMN, "line 4.*clocks change", {"timezone": "Europe/Oslo"}, 120),
        (SPRING, "line 5.*clocks change", {"timezone": "Europe/Oslo"}, 180),
        (SPRING, "clocks change", {"timezone": "UTC"}, 3780),
        (log(["00:00", "00:30", "01:00"]), "minutes and seconds", {"time_unit": "min"}, 60),
        (log(["00:00", "00:30", "01:00"]), "minutes and seconds", {"time_unit": "h"}, 3600),
        (log([45296.5, 45296.75, 45297]), "spreadsheet's date", {"time_unit": "d"}, 43200),
        (log([0, 1, 2], "time [m],T"), "'m'", {"time_unit": "min"}, 120),
        (log([1, 2, 3], "sample,T"), "plainly the time", {"time": 0, "time_unit": "10 s"}, 30),
        (log([0, 5, 3]), "line 3 has '5' and line 4", {"sort": True}, 5),
        (log(["12:58:00", "12:59:00", "01:00:00"]), "backwards", {"lines": (1, 3)}, 60),
        ("30.5,1\n20.5,2\n10.5,3\n", "backwards", {"time": 1}, 3),
        ("time;T\n998;1\n1.002;2\n", "line 3 has '1.002'", {"decimal": ","}, 1002),
        ("time\tT\n1,002\t1\n1,004\t2\n", "decimals or for thousands", {"decimal": ","}, 1.004),
        (log([0, "1O:", 2]), "line 3 has '1O:'", {"missing": ["1O:"]}, 2),
        (log([0, 1, 2]) + "\ntime,p\n3,1\n4,1\n", "second table", {"lines": (6, None)}, 4),
        ("Time,a,Time,b\n0,1,0.5,2\n1,1,1.7,2\n", "different times", {"time": "Time #2"}, 1.7),
        ("Day,Time,T\n1,23:45,1\n2,00:15,2\n", "whole dates", {"time": "Time"}, 1800),
        (TAGS, "backwards", {"where": {"Tag": "B"}}, 3600),
        (log([0, 1, 2], "Время,T").encode("cp1251"), "line 1", {"encoding": "cp1251"}, 2),
    ],
)
def test_an_error_names_the_argument_that_settles_it(read, text, cause, hints, last):
    with pytest.raises(fz.DataError, match=f"log.csv: .*{cause}") as caught:
        read(text)
    assert all(f"{name}=" in str(caught.value) for name in hints)
    with warnings.catch_warnings(action="ignore"):
        assert read(text, **hints).time[-1] == last


LONG = "time,a,b\n" + "".join(f"{k},1,2\n" for k in range(500))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,T\n", "no rows of data"),
        (b"PK\x03\x04 cut", "not a whole xlsx"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", "binary"),
        ("time,T\n0,18,5\n1,19,5\n", "decimal marks"),
        ("time,a,b\n0,1,2\n1,1,5,2\n2,1,2\n", "line 3 has 4 cells"),
        (LONG + "500,1,5,2\n501,1,2\n", "line 502 has 4 cells"),
        ("time a b\n0 1 2\n1 2\n2 1 2\n", "line 3 has 2 cells"),
        ('time,T,note\n0,1,a\n1,1,a\n2,1,"b\n3,1,c"\n4,1,d\n', "line 4 is not closed"),
        (log(["2023-02-28", "2023-02-29", "2023-03-01"]), "line 3.*not a date"),
        (log(["2024-01-05 10:00Z", "2024-01-05 10:01", "2024-01-05 10:02Z"]), "no offset"),
        ("Date,Time,T\n2024-01-05,930,1\n2024-01-05,1000,1\n2024-01-05,1030,1\n", "time="),
        ("time,T\nJan 5 10:00:00,1\nJan 5 10:01:00,2\n", "time="),
        ("#1\ndouble a(3,2)\n0 1\n1 2\n", "declares 3 rows"),
    ],
)
def test_damaged_files_are_refused(read, text, cause):
    with pytest.raises(fz.DataError, match=cause):
        read(text)


def test_text_far_down_a_long_file(read):
    rows = [f"{k};1,25\n" for k in range(300_000)]
    rows[290_000] = "290000;1.234\n"
    assert_array_equal(np.unique(read("t;p\n" + "".join(rows))["p"]), [1.25, 1234])


def test_a_missing_file_is_a_data_error(tmp_path):
    with pytest.raises(fz.DataError, match=r"none\.csv"):
        fz.read_table(tmp_path / "none.csv")


@pytest.mark.parametrize(
    ("text", "warning", "time"),
    [
        ("time,a,b\n0,1,2\n1,1,2\n2,1", "cut short", [0, 1]),
        (log([0, "", 2]), "no time.*line 3", [0, 2]),
        (log(["", 1, 2]), "no time.*line 2", [1, 2]),
        (log([1704448800, 1704448802, 1704448801]), "sorted", [0, 1, 2]),
    ],
)
def test_rows_are_not_dropped_or_moved_silently(read, text, warning, time):
    with pytest.warns(fz.FrazilWarning, match=warning):
        assert_array_equal(read(text).time, time)


def test_gaps_are_nan_and_a_series_skips_them(read):
    table = read("time,T\n0,1\n1,\n2,#N/A\n3,Bad Input\n4,5\n4,7\n")
    assert_array_equal(table["T"], [1, np.nan, np.nan, np.nan, 5, 7])
    assert table.series("T") == fz.Series([0, 4, 4], [1, 5, 7])
    assert table.series("T", hold=True)(3) == 1


def test_a_bad_cell_spoils_only_its_own_column(read):
    text = "time,a,b,door,note\n0,1,4,OFF,x\n1,about 2,-9999,on,y\n2,3,6,On,\n"
    table = read(text)
    assert_array_equal(table["door"], [0, 1, 1])
    assert list(table["note"]) == ["x", "y", ""]
    with pytest.raises(fz.DataError, match=r"'a': line 3 has 'about 2'.*missing="):
        table["a"]
    with pytest.warns(fz.FrazilWarning, match="-9999, first on line 3"):
        assert table.series("b")(1) == 5
    with pytest.raises(fz.DataError, match="holds text"):
        table.series("note")
    assert read(text, missing=-9999).series("b")(1) == 5


@pytest.mark.parametrize("cells", ["1.012,5;998,25", "1\u00a0012,5;998,25", "1,012.5;998.25"])
def test_thousands(read, cells):
    first, second = cells.split(";")
    assert_array_equal(read(f"time;p\n0;{first}\n1;{second}\n")["p"], [1012.5, 998.25])


def test_columns_that_share_a_name_must_be_told_apart(read):
    table = read("time,T (C),T (F),p,p\n0,1,2,3,4\n1,1,2,3,4\n")
    assert table.names == ["time", "T (C)", "T (F)", "p #1", "p #2"]
    assert table["p #2"][0] == table[4][0] == 4
    with pytest.raises(fz.DataError, match="heads 2 columns"):
        table["T"]
    with pytest.raises(fz.DataError, match="Did you mean 'time'"):
        table["tiem"]


def test_rows_of_several_sensors_make_no_series(read):
    text = "time,sensor,T\n0,a,1\n1,b,9\n2,a,2\n3,b,8\n"
    with pytest.raises(fz.DataError, match="where="):
        read(text).series("T")
    assert read(text, where={"sensor": "b"}).series("T") == fz.Series([1, 3], [9, 8])


def test_values_marked_bad_make_no_series(read):
    text = "time,Value,Quality\n0,5,Good\n1,0,Bad\n2,7,Good\n"
    with pytest.raises(fz.DataError, match="where="):
        read(text).series("Value")
    assert read(text, where={"Quality": "Good"}).series("Value")(1) == 6


def test_units_of_a_series(read):
    table = read(
        "time,T [F],Temp (min),p (barg),q (rod),u (%),x\n0,32,1,1,1,50,2\n1,212,1,1,1,50,2\n"
    )
    assert_allclose(table.series("T").values, [273.15, 373.15])
    assert table.series("u")(0) == 0.5
    assert table.series("x", unit="bar")(0) == 2e5
    assert table.series("p")(0) == 201325
    for name in "Temp", "q":
        with pytest.raises(fz.DataError, match="unit="):
            table.series(name)
    with pytest.warns(fz.FrazilWarning, match="by its header"):
        assert table.series("T", unit="K")(0) == 32


@seeded(15)
@example([np.inf, -np.inf, 5e-324, 0.1 + 0.2, -1e300, 0.0, 1.234])
@given(
    st.lists(
        st.floats(allow_nan=False).filter(lambda x: not 9e37 < abs(x) < 1e38),
        min_size=7,
        max_size=7,
    )
)
def test_full_precision_and_awkward_headers_read_back(tmp_path_factory, row):
    header = ['\'=a, "b" [W/(m2 K)]', "T[0] [K]", "T[1] [K]", "c[2].x[3]", "å;ä [delta_K]", "'-y"]
    path = tmp_path_factory.mktemp("own") / "run.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["time [s]", *header, "k [1]"], [0.1, *row], [1 / 3, *row]])
    table = fz.read_table(path)
    assert table.names == ["time", '=a, "b"', "T[0]", "T[1]", "c[2].x[3]", "å;ä", "-y", "k"]
    units = ["s", "W/(m2 K)", "K", "K", None, "delta_K", None, "1"]
    assert [table.unit(name) for name in table] == units
    assert [table[name][1] for name in table] == [1 / 3, *row]
    assert_array_equal(table["T"], [row[1:3]] * 2)


def test_modelica_tables(read):
    text = "#1\ndouble a(2,2) # first\n0 1\n1 2\n\ndouble b(2, 3)\n0, 1, 5;\n# note\n3, 2, 6;\n"
    with pytest.raises(fz.DataError, match=r"'a' and 'b'.*sheet="):
        read(text)
    assert read(text, sheet="b").series(2) == fz.Series([0, 3], [5, 6])


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Serial", 1234])
    sheet = book.create_sheet("Log")
    sheet.append(["Cold store"])
    sheet.append([None, "Date", "Time", "T [degC]"])
    for day, hour, minute, value in (5, 23, 59, 1.234), (6, 0, 0, None), (6, 1, 0, 3):
        sheet.append([None, dt.date(2024, 1, day), dt.time(hour, minute), value])
    book.save(path)
    table = fz.read_table(path)
    assert_array_equal([table.time, table["T"]], [[0, 60, 3660], [1.234, np.nan, 3]])
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(fz.DataError, match="sheet="):
        fz.read_table(path)
    assert fz.read_table(path, sheet="Log Copy").start == dt.datetime(2024, 1, 5, 23, 59)


@pytest.mark.parametrize(
    ("name", "skipped"),
    [("PipeDataULg151202.mos", 2), ("tclab_mimo.txt", 1), ("tclab_step_noheader.csv", 0)],
)
def test_real_numeric_logs(shared, name, skipped):
    table = fz.read_table(shared / "logs" / name)
    expected = np.loadtxt(shared / "logs" / name, delimiter=",", skiprows=skipped).T
    assert_array_equal([table.time, *(table[name] for name in table)], [expected[0], *expected])


def test_a_real_freezer_log(shared):
    path = shared / "logs" / "ruuvi_freezer.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    stamps = [dt.datetime.fromisoformat(row["timestamp"]) for row in rows]
    table = fz.read_table(path)
    assert_array_equal(table.time, [(each - stamps[0]).total_seconds() for each in stamps])
    assert_array_equal(table["temperature"], [float(row["temperature"]) for row in rows])
