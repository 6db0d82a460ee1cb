"""The manual's examples, as its readers would run them."""

import re
import shlex
from pathlib import Path

import figures
import pytest

import jfaeq
from jfaeq.cli.parser import parse

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})


def test_commands_have_valid_flags():
    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    text = text.replace("eval/ber.py", "jfaeq ber").replace("train/tune_schedule.py", "jfaeq tune")
    commands = {parse(shlex.split(line)).command for line in re.findall(r"jfaeq (\w.*)", text)}
    assert commands == {"ber", "tune", "design", "export", "inspect", "plot", "convert"}


def test_the_example_schedule_loads(tmp_path):
    (tmp_path / "s.json").write_text(blocks(ROOT / "docs/reference/files.md", "json")[0])
    assert jfaeq.Schedule.load(tmp_path / "s.json").iterations == 2


def test_every_figure_has_been_measured():
    places = re.findall(
        r"<!-- figures.py (\w+) .*?-->(.*?)<!-- end -->",
        "".join(p.read_text("utf-8") for p in PAGES),
        re.S,
    )
    assert {section for section, _ in places} == set(figures.SECTIONS)
    assert all(text.strip() for _, text in places)


def test_figures_replace_their_blocks_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    other = "<!-- figures.py b x -->\nkept\n<!-- end -->\n"
    page.write_text(f"top\n<!-- figures.py a x -->\nold\n<!-- end -->\n{other}")
    placed = figures.place("a", {"x": r"new \1"}, [page])[page]
    assert placed == f"top\n<!-- figures.py a x -->\n\nnew \\1\n\n<!-- end -->\n{other}"
    with pytest.raises(ValueError, match="the pages have places for"):
        figures.place("a", {"x": "", "y": ""}, [page])
