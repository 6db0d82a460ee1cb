"""Measure the tables and pictures of the README and the manual, and write them into the pages."""

import argparse
import importlib
import json
import os
import re
import shutil
import sys
import time
from pathlib import Path

from jfaeq import storage
from jfaeq.cli import runtime
from jfaeq.options import choose

ROOT = Path(__file__).resolve().parent.parent
FIGURES = ROOT / "docs" / "figures"
# Each is a module of `studies`, whose `measure` returns Markdown by the names of its blocks.
SECTIONS = (
    *("tutorial", "choice", "sinr", "jammer", "moving", "prediction", "decoder", "quadriga"),
    *("gates", "cells", "soft", "speed", "peers", "claims", "payoff"),
)


def place(section: str, blocks: dict[str, str], pages: list[Path]) -> dict[Path, str]:
    """The new text of each page that has `<!-- figures.py SECTION BLOCK -->…<!-- end -->`."""
    marked = re.compile(rf"(<!-- figures\.py {section} ([\w-]+) -->\n).*?(?=<!-- end -->)", re.S)
    texts = {page: text for page in pages if marked.search(text := page.read_text("utf-8"))}
    shown = {name for text in texts.values() for _, name in marked.findall(text)}
    if shown != set(blocks):
        raise ValueError(
            f"{section} measures {sorted(blocks)}, but the pages have places for {sorted(shown)}"
        )
    for page, text in texts.items():
        folder = Path(os.path.relpath(FIGURES, page.parent)).as_posix()
        filled = marked.sub(lambda match: f"{match[1]}\n{blocks[match[2]]}\n\n", text)
        texts[page] = filled.replace("{figures}", folder)
    return texts


def run(section: str, args: argparse.Namespace) -> str:
    """Says what became of the section."""
    from studies.study import Study, Unavailable

    study, start = Study(section, args.out / section, args.quick), time.perf_counter()
    if args.overwrite and study.out.exists():
        shutil.rmtree(study.out)
    study.shown.mkdir(parents=True, exist_ok=True)
    finished, outcome = study.out / "blocks.json", "measured earlier; --overwrite starts again"
    if not finished.exists():
        try:
            blocks = importlib.import_module(f"studies.{section}").measure(study)
        except Unavailable as error:
            return f"skipped: {error}"
        storage.write_atomically(finished, json.dumps(blocks).encode())
        outcome = f"measured in {time.perf_counter() - start:.0f} s"
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    texts = place(section, json.loads(finished.read_text()), pages)
    if not args.quick:
        shutil.copytree(study.shown, FIGURES, dirs_exist_ok=True)
        for page, text in texts.items():
            storage.write_atomically(page, text.encode())
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} (default all)"
    )
    add("--quick", action="store_true", help="try the code on tiny samples, and change no page")
    add("--out", type=Path, metavar="DIR", help="default results/figures or results/figures-quick")
    add("--overwrite", action="store_true", help="start these sections again instead of resuming")
    args = parser.parse_args()
    args.out = (args.out or Path("results", "figures-quick" if args.quick else "figures")).resolve()
    with runtime.command():
        for section in [choose("section", name, SECTIONS) for name in args.sections or SECTIONS]:
            print(f"{section}: {run(section, args)}", file=sys.stderr)


if __name__ == "__main__":
    main()
