"""A file with right checksums and wrong contents is a DataError, and nothing worse."""

import copy
import json
import math
import random
import runpy
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from seeding import EXAMPLES

import frazil as fz

FIXTURES = Path(__file__).parents[2] / "fixtures"
FORMAT_1 = runpy.run_path(str(FIXTURES / "format_1.py"))
NUMBERS = [math.nan, math.inf, -math.inf, 0.0, -1.0, 0.5, 3.0, 1e-300, 1e30, -1e308, 1e308]
ANYTHING = [
    *(*NUMBERS, None, True, -1, 0, 1, 7, 2**31, 10**30, 10**400),
    *("", "nan", "u", "T", "K", "os.system", "\ud800", "sweep", "result", "checkpoint", "failed"),
    *([], [[]], [0], [-1], [0, 10**12], [10**9], ["T"], {}, {"": {}}, {"set": 1}),
]


@pytest.fixture(scope="module")
def keeper():
    return fz.compile(FORMAT_1["build"]())


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        facts, tables = json.loads(archive.read("frazil.json")), {}
        for table, index in facts.pop("tables").items():
            numbers = np.frombuffer(archive.read(f"{table}.f8")).copy()
            parts = np.split(numbers, np.cumsum([math.prod(s) for _, s in index], dtype=int))
            tables[table] = {n: each.reshape(s) for (n, s), each in zip(index, parts, strict=False)}
    return facts, tables


def pack(path, facts, tables, edit=lambda manifest: None, method=zipfile.ZIP_STORED):
    index = {t: [[n, list(np.shape(a))] for n, a in each.items()] for t, each in tables.items()}
    edit(manifest := copy.deepcopy(facts) | {"tables": index})
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("frazil.json", json.dumps(manifest))
        for table, arrays in tables.items():
            parts = (np.asarray(each, float).tobytes() for each in arrays.values())
            archive.writestr(f"{table}.f8", b"".join(parts))
    return path


def entries():
    return [json.loads(line)[1] for line in (FIXTURES / "sweep_1.jsonl").read_text().splitlines()]


def journal(path, entries):
    texts = (json.dumps(each).encode() for each in entries)
    path.write_bytes(b"".join(b'["%08x",%s]\n' % (zlib.crc32(text), text) for text in texts))
    return path


def mutate_json(node, chance):
    """Replaces, drops, doubles or renames one part, at any depth."""
    key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if isinstance(node[key], dict | list) and node[key] and chance.random() < 0.8:
        return mutate_json(node[key], chance)
    action = chance.randrange(5)
    if action == 0:
        del node[key]
    elif action == 1 and isinstance(node, list):
        node.insert(key, copy.deepcopy(chance.choice(node)))
    elif action == 1:
        node[str(chance.choice(ANYTHING))] = node.pop(key)
    else:
        node[key] = copy.deepcopy(chance.choice(ANYTHING))


def mutate_tables(tables, chance):
    table = chance.choice([each for each in tables.values() if each] or [{"": np.zeros(1)}])
    array = table[name := chance.choice(list(table))]
    action = chance.randrange(8)
    if action < 4 and array.size:
        array.flat[chance.randrange(array.size) if action else slice(None)] = chance.choice(NUMBERS)
    elif action == 4:
        table[name] = np.flip(array).copy() if array.ndim else array[None]
    elif action == 5 and array.size and array.ndim:
        axis = chance.randrange(array.ndim)
        table[name] = array.take(range(chance.randrange(array.shape[axis])), axis)
    elif action == 6:
        table[chance.choice([f"der({name})", f"{name}2", *table])] = array
    else:
        del table[name]


def mutated_archives(source, path, count):
    for seed in range(count * EXAMPLES):
        chance, (facts, tables) = random.Random(seed), unpacked(source)
        in_tables, in_manifest = chance.choice([(1, 0), (1, 0), (2, 0), (0, 1), (0, 1), (1, 2)])
        for _ in range(in_tables):
            mutate_tables(tables, chance)

        def edit(manifest, chance=chance, times=in_manifest):
            for _ in range(times):
                mutate_json(manifest, chance)

        yield pack(path, facts, tables, edit)


def read_through(table, folder):
    assert repr(table) and table._repr_html_()
    assert len({len(table[name]) for name in table.names}) <= 1
    for name in table.outputs:
        table.get(name), table.unit(name)
    table.to_csv(folder / "all.csv")


def outcomes(paths, use):
    """How many were used, and how many refused."""
    used = refused = 0
    for seed, path in enumerate(paths):
        try:
            use(path)
            used += 1
        except fz.DataError:
            refused += 1
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    return used, refused


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_mutated_results(tmp_path):
    def use(path):
        result = fz.load(path)
        read_through(result, tmp_path)
        assert all(len(result[name]) == len(result.time) for name in result.names)

    paths = mutated_archives(FIXTURES / "result_1.fz", tmp_path / "bad.fz", 150)
    assert min(outcomes(paths, use)) > 10


@pytest.mark.filterwarnings("ignore::frazil.FrazilWarning", "ignore::RuntimeWarning")
def test_mutated_checkpoints(keeper, tmp_path):
    def use(path):
        stepper = keeper.stepper(resume=fz.load(path))
        try:
            result = stepper.simulate(times=[stepper.time + 2.5])
        except fz.SimulationError:
            # A sound file may hold a huge state or input, and its run then fails as any would.
            values = [a.ravel() for table in unpacked(path)[1].values() for a in table.values()]
            assert np.isin(np.abs(np.concatenate(values)), [1e30, 1e308]).any()
            return
        assert all(np.isfinite(result[name]).all() for name in result.names)

    paths = mutated_archives(FIXTURES / "checkpoint_1.fz", tmp_path / "bad.fz", 200)
    assert min(outcomes(paths, use)) > 10


@pytest.mark.filterwarnings("ignore::frazil.FrazilWarning", "ignore::RuntimeWarning")
def test_mutated_journals(keeper, tmp_path):
    def paths():
        for seed in range(100 * EXAMPLES):
            chance, lines = random.Random(seed), entries()
            for _ in range(chance.choice([1, 1, 2])):
                mutate_json(lines, chance)
            yield journal(tmp_path / "bad.jsonl", lines)

    def use(path):
        read_through(fz.load(path), tmp_path)
        cases = {"wall.G": [10, -1, 20, 30]}
        table = fz.sweep(keeper, cases, stop=4, inputs={"u": 0}, save=path, workers=1)
        assert table["T"][[0, 2, 3]] == pytest.approx(250 + 50 * np.exp([-0.4, -0.8, -1.2]))

    assert min(outcomes(paths(), use)) > 5


def setting(table, name, value, at=...):
    return lambda _, tables: tables[table][name].__setitem__(at, value)


@pytest.mark.parametrize(
    "edit, reason",
    [
        (lambda facts, _: facts.update(time=math.inf), "'time'.* cannot be inf"),
        (lambda facts, _: facts.update(time=5.0), "history does not lead up to its time"),
        (lambda facts, _: facts.update(structure={}), "lacks blocks"),
        (lambda facts, _: facts["reported"][0][2].append(-1), "cannot be -1"),
        (lambda facts, _: facts.update(command={"set": [], "rtol": None}), "its command"),
        (lambda _, t: t["delays"].update(spans=t["delays"]["spans"][:, :1]), "misshapen"),
        (lambda _, t: t["delays"].update(spans=t["delays"]["spans"][::-1]), "does not lead up"),
        (setting("delays", "jumps:keeper.delay#1", [3, 2]), "jumps of keeper.delay#1"),
        (setting("delays", "samples:keeper.delay#2", math.nan, (5, 1)), "is not finite"),
        (setting("series", "times:u", [20, 0]), "must not fall"),
        (setting("settings", "box.C", -1), "box.C = -1 J/K is out of range"),
        (setting("settings", "wall.G", math.nan), "wall.G has no value"),
        (setting("settings", "sensor.period", 1e-300), "too short"),
        (setting("variables", "keeper.area", math.inf), "no value for keeper.area"),
        (setting("nominals", "box.T", 0), "box.T has no proper nominal"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_the_run_goes_on(keeper, tmp_path, edit, reason):
    edit(*(contents := unpacked(FIXTURES / "checkpoint_1.fz")))
    stepper = keeper.stepper(inputs={"u": 0})
    stepper.advance(1.5)
    with pytest.raises(fz.DataError, match=f"bad.fz .*{reason}"):
        stepper.restore(fz.load(pack(tmp_path / "bad.fz", *contents)))
    stepper.advance(3)
    assert (stepper["T"], stepper["keeper.ticks"]) == (pytest.approx(250 + 50 * np.exp(-0.15)), 4)


def test_a_huge_nominal_size_does_not_spoil_the_run(keeper, tmp_path):
    facts, tables = unpacked(FIXTURES / "checkpoint_1.fz")
    for sizes in tables["nominals"].values():
        sizes[...] = 1e30
    stepper = keeper.stepper(resume=fz.load(pack(tmp_path / "bad.fz", facts, tables)))
    result = stepper.simulate(times=np.arange(5.0, 20))
    assert result["keeper.x"] == pytest.approx(np.cos(result.time / 2), abs=1e-4)


def test_a_history_that_begins_too_late_is_refused(keeper, tmp_path):
    facts, tables = unpacked(FIXTURES / "checkpoint_1.fz")
    late = tables["delays"]["spans"][:, 0] > 3
    for name in "spans", "samples:keeper.delay#1", "samples:keeper.delay#2":
        tables["delays"][name] = tables["delays"][name][late]
    with pytest.raises(fz.DataError, match="shorter than the delay of 2 s"):
        keeper.stepper(resume=fz.load(pack(tmp_path / "bad.fz", facts, tables)))


@pytest.mark.parametrize(
    "line, change, reason",
    [
        (1, {"case": 4}, "of no case"),
        (1, {"case": -1}, "cannot be -1"),
        (1, {"values": []}, "do not fit the outputs"),
        (2, {"status": "done"}, "do not fit the outputs"),
        (0, {"outputs": [["T", "K", [10**5, 10**5]]]}, "cannot be"),
        (0, {"cases": [[1], [2, 3]]}, "do not fit what it varies"),
    ],
)
def test_a_wrong_journal_is_refused(tmp_path, line, change, reason):
    (lines := entries())[line].update(change)
    with pytest.raises(fz.DataError, match=reason):
        fz.load(journal(tmp_path / "bad.jsonl", lines))


def test_a_zip_bomb_is_not_unpacked(tmp_path):
    facts, tables = unpacked(FIXTURES / "result_1.fz")
    with pytest.raises(fz.DataError, match="another method"):
        fz.load(pack(tmp_path / "bad.fz", facts, tables, method=zipfile.ZIP_BZIP2))
    with zipfile.ZipFile(pack(tmp_path / "bad.fz", facts, tables), "a") as archive:
        archive.writestr("more.f8", b"")
        archive.getinfo("variables.f8").file_size = 2**31 - 1
    with pytest.raises(fz.DataError, match="would unpack to 2,147"):
        fz.load(tmp_path / "bad.fz")
