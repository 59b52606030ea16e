"""EnergyPlus weather files: eight rows about the site, then fixed fields that have no header."""

from __future__ import annotations

import datetime
import re
from functools import partial

import numpy as np

from frazil._tables import typical_year
from frazil._tables.headers import Heading
from frazil._tables.source import Clock, Source
from frazil.blocks.errors import DataError

# The name, the unit, the least of the numbers that stand for no reading, and pvlib's name.
# Radiation is filed as Wh/m2 in the hour before the stamp, which is that hour's mean in W/m2.
_FIELDS = (
    *((name, None, np.inf, "") for name in ("year", "month", "day", "hour", "minute", "source")),
    ("dry_bulb", "degC", 99.9, "temp_air"),
    ("dew_point", "degC", 99.9, "temp_dew"),
    ("relative_humidity", "%", 999, ""),
    ("pressure", "Pa", 999999, "atmospheric_pressure"),
    ("extraterrestrial_horizontal", "W/m2", 9999, "etr"),
    ("extraterrestrial_normal", "W/m2", 9999, "etrn"),
    ("horizontal_infrared", "W/m2", 9999, "ghi_infrared"),
    ("global_horizontal", "W/m2", 9999, "ghi"),
    ("direct_normal", "W/m2", 9999, "dni"),
    ("diffuse_horizontal", "W/m2", 9999, "dhi"),
    ("global_illuminance", "lx", 999900, "global_hor_illum"),
    ("direct_illuminance", "lx", 999900, "direct_normal_illum"),
    ("diffuse_illuminance", "lx", 999900, "diffuse_horizontal_illum"),
    ("zenith_luminance", "cd/m2", 9999, ""),
    ("wind_direction", "deg", 999, ""),
    ("wind_speed", "m/s", 999, ""),
    ("total_sky_cover", "tenths", 99, ""),
    ("opaque_sky_cover", "tenths", 99, ""),
    ("visibility", "km", 9999, ""),
    ("ceiling_height", "m", 77777, ""),
    ("weather_observation", None, np.inf, "present_weather_observation"),
    ("weather_codes", None, np.inf, "present_weather_codes"),
    ("precipitable_water", "mm", 999, ""),
    ("aerosol_optical_depth", "1", 0.999, ""),
    ("snow_depth", "cm", 999, ""),
    ("days_since_snowfall", "d", 99, "days_since_last_snowfall"),
    ("albedo", "1", 999, ""),
    ("precipitation_depth", "mm", 999, "liquid_precipitation_depth"),
    ("precipitation_period", "h", 99, "liquid_precipitation_quantity"),
)
_HEADINGS = [
    Heading(name, unit, name, (alias,), partial(np.less_equal, code))
    for name, unit, code, alias in _FIELDS
]


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    if not source.find("LOCATION¦")[1]:
        return {}
    delimiter, rows = source.find("DATA PERIODS¦")
    if not rows:
        return {}
    first, lines = rows[0].line + 1, source.text.decode().split("\n")
    date = re.compile(re.escape(delimiter).join([r'[ "]*(\d{1,4})[ "]*'] * 4 + [""]))
    numbers, fields = [], []
    for number, line in enumerate(lines[first - 1 :], first):
        if found := date.match(line):
            numbers.append(number)
            fields.append([int(each) for each in found.groups()])
        elif line.strip(f' "{delimiter}'):
            raise DataError(f"line {number} does not start with a year, month, day and hour.")
    if not numbers:
        raise DataError("it has no rows of weather.")
    year, month, day, hour = np.transpose(fields)
    if (wrong := ~typical_year.exists(month, day) | (hour > 24)).any():
        raise DataError(
            f"line {numbers[np.argmax(wrong)]} has a day or an hour that does not exist."
        )
    seconds = np.full(len(lines), np.nan)
    hours = typical_year.running_days(month, day) * 24 + hour
    seconds[np.array(numbers) - 1] = 3600 * (hours - 1 + _share_of_hour(hours, rows[0].cell(2)))
    clock = Clock(seconds, _date(year[0], month[0], day[0]))
    table = source._replace(
        delimiter=delimiter, headings=_HEADINGS, first_line=first, time=(0, 1, 2, 3, 4), clock=clock
    )
    return {"": table}


def _share_of_hour(hours: np.ndarray, rows_an_hour: str) -> np.ndarray:
    """Hour 1 ends at 01:00. Writers disagree about minutes, so its rows are counted instead."""
    count = int(rows_an_hour) if re.fullmatch(r"[1-9]\d?", rows_an_hour) else 1
    rows = np.arange(len(hours))
    starts = np.maximum.accumulate(np.where(np.diff(hours, prepend=-1) != 0, rows, 0))
    return (rows - starts + 1) / max(count, np.median(np.diff([*np.unique(starts), len(hours)])))


def _date(year: int, month: int, day: int) -> datetime.datetime | None:
    try:
        return datetime.datetime(year, month, day) if 1800 <= year < 2200 else None
    except ValueError:  # 29 February of a year that has none
        return None
