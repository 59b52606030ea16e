"""The run loop's cache: what it is keyed by, and that nothing depends on it."""

import errno
import functools
import importlib
import inspect
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from frazil.runtime.engine.native import cache, machine_code, newton, translator
from frazil.runtime.engine.native.fingerprint import fingerprint

MODULE = """from __future__ import annotations
from frazil.runtime.engine.native.language import Record
from frazil.runtime.engine.native.machine_code import native

class Tank(Record):
    level: float

class Plant(Record):
    tank: Tank

@native
def volume(plant: Plant) -> float:
    return 2 * plant.tank.level
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / name)
    return tmp_path / "frazil"


@pytest.mark.parametrize(
    "old, new, answer",
    [("2 *", "3 *", 15), ("    level:", "    age: float\n    level:", 10), ("@", "\n\n\n@", 10)],
)
def test_an_upgrade_after_the_import_harms_neither_version(
    folder, tmp_path, monkeypatch, old, new, answer
):
    def imported():
        monkeypatch.delitem(sys.modules, "tanks", raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("tanks")

    def volume(module):
        build = functools.partial(machine_code.build, [module.volume], False)
        code = cache.cached(fingerprint([module.volume]), build)
        entry = machine_code.Library(code, False).entry(module.volume)
        return entry(module.Plant(tank=module.Tank(level=5.0)))

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (file := tmp_path / "tanks.py").write_text(MODULE)
    before = imported()
    file.write_text(MODULE.replace(old, new) + "\n")
    assert volume(before) == 10
    assert volume(imported()) == answer
    assert len(list(folder.iterdir())) == 2


def test_the_key_follows_constants_and_the_translator_but_not_the_process(monkeypatch):
    functions = machine_code._native_functions()
    keys = [fingerprint(functions)]
    program = (
        "from frazil.runtime.engine.native import machine_code as m;"
        "print(m.fingerprint(m._native_functions()))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == keys
    for owner, name, value in [
        (newton, "VANISHING", 1e-7),  # which the compiler declares
        (translator, "_MATH", {}),
        (translator._Function.visit_Break, "__code__", translator._Function.visit_If.__code__),
        (inspect.unwrap(functions[-1]), "source_lines", []),
    ]:
        monkeypatch.setattr(owner, name, value)
        keys.append(fingerprint(functions))
    assert len(set(keys)) == 5


def test_threads_build_once(folder, monkeypatch):
    builds, engines = [], []
    monkeypatch.setattr(machine_code, "build", lambda *_: builds.append(time.sleep(0.05)) or b"c")
    monkeypatch.setattr(machine_code, "Library", lambda *_: object())
    monkeypatch.setattr(machine_code, "_engine", functools.cache(machine_code._engine.__wrapped__))
    threads = [
        threading.Thread(target=lambda: engines.append(machine_code.engine())) for _ in range(8)
    ]
    for act in threading.Thread.start, threading.Thread.join:
        list(map(act, threads))
    assert (len(builds), len(engines), len(set(engines))) == (1, 8, 1)


def test_a_damaged_entry_is_built_again(folder):
    cache.cached("other", lambda: b"other code")
    foreign = (folder / "loop-other.bin").read_bytes()
    cache.cached("key", lambda: b"code")
    whole = (path := folder / "loop-key.bin").read_bytes()
    assert cache.cached("key", pytest.fail) == b"code"
    for damaged in b"", whole[:32], whole[:-1], whole[:-1] + b"x", whole + b"x", foreign:
        path.write_bytes(damaged)
        assert cache.cached("key", lambda: b"code") == b"code"
        assert path.read_bytes() == whole


def test_old_entries_and_drafts_go(folder):
    folder.mkdir()
    for name in "loop-old.bin", "loop-draft.4711", "notes.txt":
        (folder / name).touch()
    os.utime(folder / "loop-old.bin", (0, time.time() - 1.1 * cache.LONGEST_IDLE))
    cache.cached("used", lambda: b"code")
    assert {each.name for each in folder.iterdir()} == {"loop-used.bin", "notes.txt"}
    for number in range(2 * cache.MOST_ENTRIES):
        cache.cached(str(number), lambda: b"code")
        os.utime(folder / f"loop-{number}.bin", (0, time.time() - 1000 + number))
    assert len(list(folder.glob("loop-*"))) == cache.MOST_ENTRIES
    assert cache.cached("used", pytest.fail) == b"code"


def test_a_full_disk_is_no_error_and_leaves_nothing(folder, monkeypatch):
    def full(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert cache.cached("key", lambda: b"code") == b"code"
    assert not list(folder.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="uses the password file")
@pytest.mark.parametrize("home", [None, "file"])
def test_no_home_is_no_error(tmp_path, monkeypatch, home):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    if home:
        monkeypatch.setenv("HOME", str(tmp_path / home))
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    assert cache.cached("key", lambda: b"code") == b"code"
    assert os.listdir() == ["file"]
