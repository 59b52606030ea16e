import datetime as dt
import pickle

import numpy as np
import openpyxl
import pytest
from logger_samples import EPW, LVM, SAMPLES, segment, weather
from numpy.testing import assert_allclose, assert_array_equal

import frazil as fz

KELVIN = np.add([-18.5, -19.25, -20], 273.15)


@pytest.mark.parametrize("sample", SAMPLES)
def test_exports(read, sample):
    name, text = SAMPLES[sample]
    for content in text, text.replace("\n", "\r\n").encode("utf-16"):
        table = pickle.loads(pickle.dumps(read(content)))
        assert_array_equal(table.time, [0, 60, 120])
        assert_allclose(table.series(name).values, KELVIN)


@pytest.mark.parametrize("sample", ["TOA5", "LabVIEW without times", "EPW", "EnergyPlus", "T&D"])
def test_some_lines_of_an_export_keep_their_names_and_units(read, sample):
    name, text = SAMPLES[sample]
    series = read(text, lines=(text.count("\n") - 1, None)).series(name)
    assert_allclose([*np.diff(series.times), *series.values], [60, *KELVIN[1:]])


def test_a_toa5_record_out_of_range_is_no_reading(read):
    rows = [("1.5", 7998, 9000), ('"NAN"', 7998.5, 7999), (-7999, 7999, 1), ('"INF"', 7999, 2)]
    table = read(
        '"TOA5","a"\n"TIMESTAMP","T","RECORD","E"\n"TS","Deg C","RN","kJ"\n"","Avg","","Tot"\n'
        + "".join(f'"2024-01-0{k} 00:00:00",{a},{b},{c}\n' for k, (a, b, c) in enumerate(rows, 1))
    )
    assert_array_equal(table["T"], [1.5, np.nan, np.nan, np.nan])
    assert (table["RECORD"][-1], table.unit("RECORD"), table["E"][1]) == (7999, None, 7999)


@pytest.mark.parametrize("leap", [False, True])
def test_a_weather_year_runs_on_through_its_months(read, leap):
    days = [dt.date(2020 if leap else 2021, 1, 1) + dt.timedelta(k) for k in range(365 + leap)]
    stamps = [(1996 - 4 * (d.month % 5), d.month, d.day, h) for d in days for h in range(1, 25)]
    epw = EPW.format(rate=1) + "".join(weather("{},{},{},{},60".format(*s), s[3]) for s in stamps)
    tmy3 = "1,X\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Dry-bulb (C)\n" + "".join(
        f"{month:02}/{day:02}/{year},{hour:02}:00,-9900,{hour}\n"
        for year, month, day, hour in stamps
    )
    for table, gap in (read(epw), "albedo"), (read(tmy3, timezone="America/Denver"), "ETR"):
        assert_array_equal(table.time, 3600 * np.arange(len(stamps)))
        assert table.start.replace(tzinfo=None) == dt.datetime(1992, 1, 1, 1)
        assert np.isnan(table[gap]).all()


def test_the_fields_of_a_weather_file(read):
    table = read(EPW.format(rate=1) + weather("1999,1,1,1,0", 99.9) + weather("1999,1,1,2,0", 5))
    assert_array_equal(table["temp_air"], [np.nan, 5])
    expected = {"dew_point": 251.15, "relative_humidity": 0.8, "pressure": 101300, "wind_speed": 3}
    expected |= {"horizontal_infrared": 280, "total_sky_cover": 0.5, "visibility": 1e4}
    assert {name: table.series(name)(0) for name in expected} == pytest.approx(expected)


def results(*days):
    rows = (f" {day}  {hour}:00:00,{k}\n" for k, day in enumerate(days) for hour in (12, 24))
    return "Date/Time,Z:T [C](Hourly)\n" + "".join(rows)


def test_design_days_are_tables_of_their_own(read):
    text = results("12/21", "07/21", "02/28", "03/01")
    with pytest.warns(fz.FrazilWarning, match="run period 02/28-03/01.*'12/21'"):
        assert_array_equal(read(text).time / 3600, [0, 12, 24, 36])
    assert_array_equal(read(text, sheet="07/21")["T"], [1, 1])
    with pytest.raises(fz.DataError, match=r"'07/21' and '07/21 #2'.*sheet="):
        read(results("07/21", "07/21"))
    assert read(results("01/04", "01/05", "01/08")).time[-1] == 4.5 * 86400


def test_a_table_within_a_sheet_can_be_chosen(tmp_path):
    book = openpyxl.Workbook()
    for line in results("12/21", "07/21").splitlines():
        book.active.append(line.split(","))
    book.save(path := tmp_path / "log.xlsx")
    with pytest.raises(fz.DataError, match=r"'Sheet 07/21'.*sheet="):
        fz.read_table(path)
    assert_array_equal(fz.read_table(path, sheet="Sheet 07/21")["T"], [1, 1])


def test_daily_and_monthly_results(read):
    assert read("Date/Time,T [C](Daily)\n 02/28,1\n 02/29,1\n 03/01,1\n").time[-1] == 2 * 86400
    assert read("Date/Time,T [C](Monthly)\nMarch,1\nApril,1\n").time[-1] == 30 * 86400


@pytest.mark.parametrize("rows", ["\t1\t2\n\t3\t4\n", "0\t1\t2\n60\t3\t4\n"])
def test_labview_channels_at_two_rates_are_two_tables(read, rows):
    text = LVM + segment(2).replace("60,000\t\n", "5\t\n") + rows
    with pytest.raises(fz.DataError, match=r"'Air' and 'Suction'.*sheet="):
        read(text)
    table = read(text, sheet="Suction")
    assert table.series("Suction") == fz.Series([0, 5], [2, 4], unit="bar")
    with pytest.warns(fz.FrazilWarning, match="other times"):
        table.series("Air")


def test_labview_segments_in_different_units_are_not_joined(read):
    again = segment(2, x0=120).replace("Deg C", "Deg F")
    with pytest.raises(fz.DataError, match="sheet="):
        read(f"{LVM}{segment(2)}\t1\t2\n\t3\t4\n{again}\t1\t2\n\t3\t4\n")


def test_labview_without_a_spacing_says_so(read):
    text = LVM + segment(1).replace("60,000", "1,000") + "\t1\t2\n\t3\t4\n"
    with pytest.warns(fz.FrazilWarning, match="time_unit='10 s'"):
        read(text)
    assert_array_equal(read(text, time_unit="10 s").time, [0, 10])


def test_a_spectrum_is_no_log(read):
    with pytest.raises(fz.DataError, match="Frequency"):
        read(LVM + segment(2).replace("Time\tTime", "Frequency\tFrequency") + "\t1\t2\n\t3\t4\n")


@pytest.fixture
def book(tmp_path):
    def book(header, cells, change=lambda sheet: None):
        book = openpyxl.Workbook()
        book.active.append(["time [s]", header])
        for k, (value, form) in enumerate(cells):
            book.active.append([k, value])
            book.active.cell(k + 2, 2).number_format = form
        change(book.active)
        book.save(tmp_path / "log.xlsx")
        return fz.read_table(tmp_path / "log.xlsx")

    return book


@pytest.mark.parametrize(
    ("header", "value", "form", "si"),
    [
        ("x [%]", 0.5, "0%", 0.5),
        ("x", 0.5, "0.00%;[Red]-0.00%", 0.5),
        ("x [%]", 50, '0"%"', 0.5),
        ("x", 50, r"0.0\%", 0.5),
        ("x [%]", 50, "0.0", 0.5),
        ("x", 2, '#,##0.0\\ "kW"', 2000),
        ("x", 2, '0.0 "°C"', 275.15),
        ("x", 2, '0 "pallets"', 2),
    ],
)
def test_the_format_of_a_cell_gives_its_unit(book, header, value, form, si):
    table = book(header, [(value, form)] * 2)
    assert (table["x"][0], table.series("x")(0)) == (value, si)


def test_percent_cells(book):
    table = book("x [%]", [(0.5, "0%"), (0, "General")])
    assert table.series("x", unit="%")(0) == table.series("x", unit="1")(0) == 0.5
    with pytest.raises(fz.DataError, match="lines 2 and 3"):
        book("x [%]", [(0.5, "0%"), (50, "General")]).series("x")


def test_cells_far_from_the_table_do_not_widen_it(book):
    def stray(sheet):
        sheet["XFD1"].number_format = sheet["A3000"].number_format = "0.00"

    assert book("x", [(1, "0")] * 3, stray).names == ["time", "x"]
    assert len(book("x", [(1, "0")] * 3, lambda sheet: sheet.cell(1, 16384, "note")).names) < 200


def test_a_sheet_of_events_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    for sheet, name, cell in (book.active, "T (°C)", 5), (book.create_sheet(), "Stopped", "Logged"):
        sheet.append(["#", "Date-Time (CET)", name])
        for k in range(3):
            sheet.append([k, dt.datetime(2024, 1, 5, 10, k), cell])
    book.save(tmp_path / "log.xlsx")
    assert fz.read_table(tmp_path / "log.xlsx").series("T")(0) == 278.15
