"""Every writer keeps what it must not replace, and loses nothing when it fails."""

import errno
import io
import os
import stat
import sys
import threading
import zipfile

import pytest

import frazil as fz
from frazil._pictures.report.destinations import check_writable
from frazil.library import thermal
from frazil.runtime.results.files import write_atomically

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev/fd, FIFOs and rlimits")


@pytest.fixture(scope="module")
def writers():
    plant = fz.System("box")
    box = plant.add("box", thermal.HeatCapacitor(C=100, T_start=300))
    wall = plant.add("wall", thermal.Conductor(G=5))
    plant.chain(box, wall, plant.add("air", thermal.TemperatureSource(T=250)))
    model = fz.compile(plant)
    result, keywords = model.simulate(stop=1), {"stop": 1, "outputs": ["box.T"], "workers": 1}
    return {
        "csv": result.to_csv,
        "result": result.save,
        "checkpoint": model.stepper().save().save,
        "table": fz.sweep(model, {"wall.G": [1, 2]}, **keywords).to_csv,
        "diagram": fz.diagram(plant).save,
        "journal": lambda path: fz.sweep(model, {"wall.G": [1]}, save=path, **keywords),
    }


@pytest.fixture(params=["csv", "result", "checkpoint", "table", "diagram"])
def write(request, writers):
    return writers[request.param]


def meaning(content):
    """A zip file's members, since the file itself has the time of day in it."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def right(write, tmp_path_factory):
    write(path := tmp_path_factory.mktemp("plain") / "out")
    return meaning(path.read_bytes())


@pytest.mark.parametrize("kind", ["csv", "result", "checkpoint", "table", "diagram", "journal"])
def test_a_read_only_file_is_kept(writers, kind, tmp_path):
    (path := tmp_path / "out").touch(0o444)
    with pytest.raises(fz.DataError, match="out: it is read-only"):
        writers[kind](path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b""]


@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_a_descriptor_of_a_file_is_written_where_it_stands(write, right, mode, tmp_path):
    with open(log := tmp_path / "log", mode, buffering=0) as file:
        file.write(b"before")
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{file.fileno()}")
        write(link)
        file.write(b"after")
    whole = log.read_bytes()
    assert (whole[:6], meaning(whole[6:-5]), whole[-5:]) == (b"before", right, b"after")


def test_a_pipe_is_written_to(write, right, writers, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    heard = []
    reader = threading.Thread(target=lambda: heard.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write(pipe)
    reader.join(30)
    assert pipe.is_fifo() and meaning(heard[0]) == right
    with pytest.raises(fz.DataError, match="it is not a file"):
        writers["journal"](pipe)


def test_links_mode_and_owner_survive(write, right, tmp_path):
    for name in "single", "linked":
        (path := tmp_path / name).write_bytes(b"old" * 100_000)
        path.chmod(0o640)
        if os.getuid() == 0:
            os.chown(path, 4321, 4322)
        before = path.stat()
        if name == "linked":
            os.link(path, path := tmp_path / "twin")
        (link := tmp_path / f"to_{name}").symlink_to(name)
        write(link)
        after = path.stat()
        assert link.is_symlink() and meaning(path.read_bytes()) == right
        assert stat.S_IMODE(after.st_mode) == 0o640
        assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)
    assert len(list(tmp_path.iterdir())) == 5


@pytest.mark.parametrize("links", [1, 2])
def test_a_write_that_fails_midway_leaves_the_old_file(writers, links, tmp_path):
    import resource

    (path := tmp_path / "out").write_bytes(b"old")
    if links == 2:
        os.link(path, tmp_path / "twin")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(fz.DataError, match="too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            writers["csv"](path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"] * links


def test_a_linked_file_is_put_back_if_the_disk_fills(tmp_path, monkeypatch):
    def full_once(_):
        monkeypatch.undo()
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "out").write_text("old")
    os.link(path, tmp_path / "twin")
    monkeypatch.setattr(os, "fsync", full_once)
    with pytest.raises(fz.DataError, match="No space"), write_atomically(path) as draft:
        draft.write_text("new and longer")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old", "old"]


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_atomically(path) as draft:
        draft.write_bytes(b"new")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_file_that_cannot_be_renamed_over_is_written_in_place(tmp_path, monkeypatch):
    def mounted(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    (path := tmp_path / "out").write_text("older")
    monkeypatch.setattr(os, "replace", mounted)
    with write_atomically(path) as draft:
        draft.write_bytes(b"new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_another_name_of_an_input_is_no_output(tmp_path):
    (log := tmp_path / "log.csv").write_text("readings")
    os.link(log, tmp_path / "out.csv")
    with pytest.raises(fz.DataError, match="it is an input"):
        check_writable([tmp_path / "out.csv"], [log])
