"""The file that a sweep adds to as its cases end, and resumes from. See docs/formats.md."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frazil.blocks.errors import DataError
from frazil.blocks.limits import MAX_OUTPUT_BYTES
from frazil.blocks.series import Series
from frazil.blocks.units import to_si
from frazil.runtime.results import archive, identity
from frazil.runtime.results.files import (
    FilePath,
    append,
    is_stream,
    marked_encoding,
    write_atomically,
)
from frazil.runtime.results.register import setting_numbers
from frazil.runtime.results.saved_run import settings_by_name
from frazil.runtime.results.schema import Each, check, is_count, is_shape, require
from frazil.runtime.studies.cases import DONE, FAILED, STOPPED, Job, Outcome

_LINE = re.compile(rb'\["([0-9a-f]{8})",(.*)\]', re.S)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or value in ("nan", "inf", "-inf")


_PLAN = {
    "kind": {"sweep"},
    "method": {"sweep", "monte_carlo"},
    "model": str,
    "varied": [(str, str | None)],
    "outputs": [(str, str | None, is_shape)],
    "cases": [[_is_number]],
    "structure": identity.FORM,
    "built": Each(str),
    "run": Each(str),
}
_CASE = {
    "case": is_count,
    "status": {DONE, STOPPED, FAILED},
    "values": [_is_number],
    "message": str,
    "warnings": [str],
}


def _lines(raw: bytes) -> list[bytes]:
    """In UTF-8, whichever encoding and line ends an editor has saved the file with."""
    return raw.decode(marked_encoding(raw) or "utf-8", "replace").encode().splitlines(keepends=True)


def is_journal(path: FilePath) -> bool:
    with open(path, "rb") as file:
        return bool(re.match(rb'\s*\["[0-9a-f]{8}",', b"".join(_lines(file.read(256)))))


def _line(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry, separators=(",", ":"), allow_nan=False).encode()
    return b'["%08x",%s]\n' % (zlib.crc32(text), text)


def _entry(line: bytes) -> Any:
    found = _LINE.fullmatch(line.strip())
    is_whole = found and zlib.crc32(found[2]) == int(found[1], 16)
    return json.loads(found[2]) if found and is_whole else None


def _finite(values: Sequence[float]) -> list[float | str]:
    """JSON has no NaN or infinity, so these are written as text."""
    return [each if math.isfinite(each) else str(each) for each in values]


def plan_of(job: Job, method: str) -> dict[str, Any]:
    """What a sweep's table is made from."""
    return {
        "method": method,
        "model": job.model._program.layout.name,
        "varied": [list(each.column[:2]) for each in job.varied],
        "outputs": [[name, unit, list(shape)] for name, unit, shape in job.columns],
        "cases": job.table,
    }


def _circumstances(job: Job) -> dict[str, Any]:
    """All else that decides the numbers, as far as it can be written down."""
    model, keywords = job.model, job.keywords
    built = settings_by_name(setting_numbers(model._program.flat), model._program.flat.given)
    run = {name: keywords[name] for name in ("stop", "times", "rtol", "atol")}
    for name, value in (keywords["parameters"] | keywords["inputs"]).items():
        run[name] = value if isinstance(value, Series) else model.to_si(name, value)
    for name, value in keywords["start"].items():
        run[f"the start of {name}"] = model.to_si(name, value)
    for name, level in keywords["until"].items():
        run[f"until {name}"] = to_si(level, model.unit(name), name)
    return {
        "structure": identity.describe(model._program.layout),
        "built": {name: _brief(value) for name, value in built.items()},
        "run": {name: _brief(value) for name, value in run.items() if value is not None},
    }


def _brief(value: Any) -> str:
    """A value to 12 digits, or the digest of many."""
    if isinstance(value, Series):
        value = np.r_[value.times, value.values.ravel(), value.hold]
    text = " ".join(f"{each:.12g}" for each in np.ravel(value).tolist())
    return text if len(text) <= 40 else f"values {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def read(path: FilePath) -> tuple[dict[str, Any], dict[int, Outcome], bytes | None]:
    """The plan, each case's latest outcome, and the text to mend a torn or edited file with."""
    with archive.reading(path):
        if not is_journal(path):
            raise DataError(f"{path} exists, and is not a saved sweep. Choose another name.")
        raw = Path(path).read_bytes()
        lines = ((number, line) for number, line in enumerate(_lines(raw), 1) if line.strip())
        if (plan := _entry(first := next(lines)[1])) is None:
            raise ValueError("its first line fails its checksum")
        archive.check_heading(path, plan)
        width = _check_plan(plan)
        plan["cases"] = np.array([[float(each) for each in row] for row in plan["cases"]])
        outcomes, whole = {}, [first]
        for number, line in lines:
            if (entry := _entry(line)) is None:
                if not line.endswith((b"\n", b"\r")):
                    break  # torn as it was written
                raise DataError(
                    f"{path} is damaged at line {number}. Delete that line, and its case will "
                    "run again."
                )
            check(entry, _CASE, where := f"line {number}")
            require(entry["case"] < len(plan["cases"]), f"{where} is of no case of this sweep")
            fits = len(entry["values"]) == (0 if entry["status"] == FAILED else width)
            require(fits, f"the values in {where} do not fit the outputs")
            entry["values"] = [float(each) for each in entry["values"]]
            outcomes[entry["case"]] = Outcome(**{name: entry[name] for name in Outcome._fields})
            whole.append(line)
    mended = b"".join(line.strip() + b"\n" for line in whole)
    return plan, outcomes, None if mended == raw else mended


def _check_plan(plan: dict[str, Any]) -> int:
    """Returns how many values a finished case has."""
    check(plan, _PLAN, "its first line")
    names = [column[0] for column in (*plan["varied"], *plan["outputs"])]
    require(plan["varied"] and plan["outputs"], "it lacks columns")
    require(len(set(names)) == len(names), "it has a column twice")
    lengths = set(map(len, plan["cases"]))
    require(lengths == {len(plan["varied"])}, "its cases do not fit what it varies")
    width = sum(math.prod(shape) for _, _, shape in plan["outputs"])
    require(8 * width * len(plan["cases"]) <= MAX_OUTPUT_BYTES, "its table is too large")
    return width


class Journal:
    """Creates the file, or checks that it belongs to this sweep. `outcomes` is what it held."""

    def __init__(self, path: FilePath, job: Job, plan: dict[str, Any]) -> None:
        self.path, head = path, archive.heading("sweep") | plan | _circumstances(job)
        self.outcomes: dict[int, Outcome] = {}
        self._mended: bytes | None = None
        if is_stream(path):
            raise DataError(f"Cannot save a sweep to {path}: it is not a file.")
        if not os.path.exists(path) or not os.path.getsize(path):
            head["cases"] = [_finite(row) for row in job.table.tolist()]
            with write_atomically(path) as draft:
                draft.write_bytes(_line(head))
            return
        saved, self.outcomes, self._mended = read(path)
        if clauses := list(_differences(saved, head)):
            raise self.refusal(identity.summary(clauses))

    def refusal(self, reason: str) -> DataError:
        return DataError(
            f"{self.path} belongs to a different sweep: {reason}. "
            "To start afresh, delete it or choose another name."
        )

    def add(self, outcomes: Sequence[Outcome]) -> None:
        lines = (_line(each._replace(values=_finite(each.values))._asdict()) for each in outcomes)  # type: ignore[arg-type]
        if self._mended is not None:
            with write_atomically(self.path) as draft:
                draft.write_bytes(self._mended)
            self._mended = None
        append(self.path, b"".join(lines))


def _differences(saved: dict[str, Any], head: dict[str, Any]) -> Iterator[str]:
    yield from identity.differences(saved["structure"], head["structure"])
    for part, verb in ("varied", "varies"), ("outputs", "keeps"):
        then, now = (", ".join(column[0] for column in each[part]) for each in (saved, head))
        if then != now:
            yield f"it {verb} {then}, not {now}"
    for then, now in zip(saved["outputs"], head["outputs"], strict=False):
        if then[0] == now[0] and then[2] != now[2]:
            yield f"{now[0]} had the shape {tuple(then[2])} and has {tuple(now[2])} here"
    old, new = saved["cases"], head["cases"]
    if len(old) != len(new):
        yield f"it has {len(old)} cases, not {len(new)}"
    elif old.shape == new.shape:
        for case, column in np.argwhere(~np.isclose(old, new, rtol=1e-11, atol=0))[:1]:
            values = f"{old[case, column]:.12g}, not {new[case, column]:.12g}"
            yield f"in its case {case}, {saved['varied'][column][0]} is {values}"
    names = {
        "built": saved["built"].keys() & head["built"].keys(),
        "run": saved["run"].keys() | head["run"].keys(),
    }
    for part, name in ((key, each) for key in names for each in sorted(names[key])):
        then, now = (each[part].get(name, "not given") for each in (saved, head))
        if then != now:
            yield f"{name} was {then} and is {now} here"
