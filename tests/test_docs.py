"""Every Python block in the docs, and every example, runs; every link leads somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import frazil as fz

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```{language}\n(.*?)^```", text, re.S | re.M)
    return [(text.count("\n", 0, each.start(1)), each[1]) for each in found]


def name_of(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", [each for each in PAGES if blocks(each, "python")], ids=name_of)
def test_python_blocks_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for line, code in blocks(page, "python"):
        if re.search(r"\.(render\(|pipe\(|save\(.*\.(svg|png|pdf)\b)", code):
            request.getfixturevalue("dot")
        exec(compile("\n" * line + code, str(page), "exec"), namespace)
    for name, test in list(namespace.items()):
        if name.startswith("test_"):
            test()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [each for each in targets if not (page.parent / each).exists()] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name_of)
def test_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = runpy.run_path(str(script), run_name="__main__")
    assert isinstance(namespace["build"](), fz.System)
    assert capsys.readouterr().out
