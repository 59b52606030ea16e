"""Whatever a file holds, reading it gives a table or a DataError."""

import datetime as dt
import io
import random
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from logger_samples import SAMPLES
from seeding import EXAMPLES

import frazil as fz

TEXTS = [text.encode() for _, text in SAMPLES.values()] + [
    b"#1\ndouble a(3,2)\n0 1\n1 2\n2 3\n",
    b"# t (s)  T (degC)\n0 1.5\n1 2.5\n2 3.5\n",
    b"Hour;Minute;T[0] [K];T[1] [K];Tag\n9;58;1,5;2;a\n9;59;1.234,5;2;a\n10;0;3;2;b\n",
    b'Date,Time,T,note\n03/04/24,1:59 AM,1,"a\nb"\n03/04/24,2:00 AM,-9999,\n,2:01 AM,3,c\n',
    b"time,T\n2024-03-31T01:59:00+01:00,1\n2024-03-31T03:00:00+02:00,2\n",
    b"time,T\n27.10.2024 02:58,1\n27.10.2024 02:59,2\n27.10.2024 02:00,3\n",
    b"Day,Time,Value,Unit,Status\n1,23:59,1,C,Good\n2,00:00,2,C,Bad\n2,00:01,3,C,Good\n",
    b"Temperature unit: F\nTime1 (hhmm),T1,Time2 (hh.mm),p (g) [bar]\n959,1,9.5,2\n1000,2,10,OL\n",
    b"# p in psig\nt1,T (in),t2,x_v,Sensor ID,Quality\n0,1,0,2,1,192\n1,1,5,2,2,0\n2,1,9,2,1,192\n",
]
PIECES = [
    *(bytes([each]) for each in b"\0\t\n\r \"#%'(),-./0:;[\\]|\x7f\x81\xff"),
    *(b"", b"9" * 20, b"9" * 400, b"1e999", b"-1e308", b"1e-320", b"inf", b"NaN", b"True", b"-1"),
    *(b"24:00", b"2024-02-30", b"0001-01-01", b"2199-12-31 10:00", b"1800-01-01 10:00", b"13/13"),
    *(b"+99:99", b"PM", b"9.9E37", b"time", b"Unit", b"[0]", b"(" * 50, b"," * 300, b" " * 300),
    *(each.encode() for each in ("°", "²", "٣", "İ", "\u2028", "\x85", "1年2月3日", "ınf")),
]
ARGUMENTS = [
    *[{}] * 12,
    *({"time": each} for each in (0, 1, -1, [0, 1], [0, 1, 2], "Time")),
    *({"time_unit": "min"}, {"date_order": "YMD"}, {"timezone": "Europe/Oslo"}, {"sort": True}),
    *({"delimiter": ";"}, {"delimiter": " "}, {"decimal": ","}, {"encoding": "utf-16"}),
    *({"missing": [0, "x"]}, {"missing": {1: [1]}}, {"where": {1: 1}}, {"sheet": "Air"}),
    *({"lines": (3, None)}, {"lines": (1, 4)}, {"lines": (6, 99)}),
]


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        # Bytes, numbers and words, or lines.
        pattern = rng.choice([rb"(?s).", rb"(?s)\w+|.", rb"(?s)[\w.:/-]+|.", rb".*\n?"])
        parts = re.findall(pattern, content) or [b""]
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        piece = rng.choice([*PIECES, *[other] * 15, rng.randbytes(2), rng.choice(TEXTS)])
        match rng.randrange(8):
            case 0 | 1:
                parts[at] = piece
            case 2 | 3:
                parts.insert(at, piece)
            case 4:
                del parts[at : at + rng.choice([1, 1, 4, 10**6])]
            case 5:
                parts = [piece if each == other and len(piece) < 30 else each for each in parts]
            case _:
                numbers = [k for k, each in enumerate(parts) if each[:1].isdigit()] or [at]
                parts[rng.choice(numbers)] = b"%d" % rng.randrange(10 ** rng.choice([1, 2, 4, 12]))
        content = b"".join(parts)
    return content


def use(path, arguments):
    """Whether the file is read. Any warning but frazil's own is an error."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", fz.FrazilWarning)
        try:
            table = fz.read_table(path, **arguments)
        except fz.DataError:
            return False
        assert np.isfinite(table.time).all() and (np.diff(table.time) >= 0).all()
        assert str(len(table)) in repr(table)
        for name in [*table.names[:8], "T"]:
            try:
                assert len(table[name]) == len(table)
                assert np.isfinite(table.series(name).values).all()
            except fz.DataError:
                continue
    return True


@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_mutated_texts(tmp_path, seed):
    rng, path, outcomes = random.Random(seed), tmp_path / "log.csv", set()
    for _ in range(400):
        path.write_bytes(mutated(rng.choice(TEXTS), rng))
        outcomes.add(use(path, rng.choice(ARGUMENTS)))
    assert outcomes == {True, False}


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time", "Since", "Valve [%]", "Air", "On"])
    for k in range(3):
        book.active.append([dt.datetime(2024, 1, 5, 10, k), dt.timedelta(k), 0.5, -k, True])
        book.active.cell(k + 2, 3).number_format = "0%"
        book.active.cell(k + 2, 4).number_format = '0.0 "°C"'
    book.create_sheet("Notes").append(["Serial", 7])
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_mutated_workbooks(tmp_path, seed):
    rng, path, parts, outcomes = random.Random(seed), tmp_path / "log.xlsx", workbook(), set()
    names = [name for name in parts if "docProps" not in name]  # which holds the time of day
    for _ in range(60):
        name = rng.choice([*names, *["xl/worksheets/sheet1.xml"] * 12])
        # Mostly one value or attribute, so that the XML stays well formed.
        spans = [each.span() for each in re.finditer(rb'(?<=>)[^<]+|(?<==")[^"]+', parts[name])]
        start, end = rng.choice(spans) if rng.random() < 0.85 else (0, len(parts[name]))
        damaged = parts[name][:start] + mutated(parts[name][start:end], rng) + parts[name][end:]
        with zipfile.ZipFile(path, "w") as archive:
            for each, content in (parts | {name: damaged}).items():
                archive.writestr(each, content)
        outcomes.add(use(path, rng.choice(ARGUMENTS)))
    assert outcomes == {True, False}
