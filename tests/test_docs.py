"""The README's examples work, and the pages' links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

from edgesleep.cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
GUIDES = sorted(ROOT.glob("docs/*.md"))
PAGES = [ROOT / "README.md", *GUIDES, *sorted(ROOT.glob("models/*.md"))]
UNTIL_STOPPED = ("live", "serve")


def blocks(language, text=README):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_python_example_finds_a_still_sleeper_asleep(capsys):
    (code,) = blocks("python")
    exec(code, {})
    state, minutes = capsys.readouterr().out.split()
    assert state == "sleep"
    assert 0 < float(minutes) <= 30


def test_the_first_example_of_the_python_page(capsys):
    exec(blocks("python", (ROOT / "docs/python.md").read_text(encoding="utf-8"))[0], {})
    assert capsys.readouterr().out.startswith("sleep ")


def test_the_notebook_example_goes_from_a_file_to_a_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = (f"2025-03-14T23:{n // 2:02}:{n % 2 * 30:02}Z,{2000 * (n < 40)}\n" for n in range(120))
    Path("night.csv").write_text("time,counts\n" + "".join(rows))
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    pyplot.switch_backend("agg")
    exec(blocks("python", page.partition("## In a notebook")[2])[0], {})
    pyplot.close("all")
    minutes = dict(re.findall(r"(sleep|wake) +([\d.]+)", capsys.readouterr().out))
    assert float(minutes["sleep"]) + float(minutes["wake"]) == 60
    assert pyplot.imread("night.png").std() > 0


def test_the_commands_run_in_their_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    Path("night.csv").write_text("time,counts\n" + "".join(f"{30 * n},{n % 7}\n" for n in range(120)))
    lines = [shlex.split(line, comments=True) for block in blocks("sh") for line in block.splitlines()]
    for words in (line[1:] for line in lines if line[:1] == ["edgesleep"]):
        assert main([*words, "--help"] if words[0] in UNTIL_STOPPED else words) == 0, words
    assert capsys.readouterr().out.count("Total sleep time") == 2
    assert Path("night-1.html").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_relative_links_resolve(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert not broken


def test_the_readme_lists_every_guide():
    assert [page.name for page in GUIDES if f"(docs/{page.name})" not in README] == []
