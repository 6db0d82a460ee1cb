"""The files of a result: `ber.json` in all its versions, and CSV."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.results.point import Record
from jfaeq.storage import PathLike

FORMAT_VERSION = 5
NAMES = ["ber.json", "ber.csv", "users.csv", "ber.png", "evm.png", "bler.png"]
NAMES += ["throughput.csv", "throughput.png", "design.csv", "design.png"]
ASIDE = "others"  # the folder of the further runs that `design` makes

# Version 1 stored no styles: they went by these names.
VERSION_1_STYLES = {
    "lmmse": ("L-MMSE", "-", "o"),
    "zf": ("ZF", "--", "x"),
    "mrc": ("MRC", ":", "+"),
    "fl-mmse": ("FL-MMSE", "--", "s"),
    "fame-fbs": ("FAME-FBS", "-", "o"),
    "fame-plus": ("FAME-plus", "-.", "D"),
    "fame-best": ("FAME-best", ":", "*"),
    "exhaustive": ("Exhaustive", ":", "P"),
    "sdr": ("SDR", "-.", "X"),
}


def read(path: PathLike) -> dict[str, Any]:
    return storage.read_document(path, "result", FORMAT_VERSION)


def write_result(folder: PathLike, result: Any) -> None:
    """All that a run needs to resume. `rows` is for other programs, and is not read back."""
    body = vars(result) | {"points": list(map(vars, result.points)), "rows": result.rows()}
    storage.write_document(Path(folder, "ber.json"), "result", FORMAT_VERSION, body)


def remove_run(folder: Path) -> None:
    """The files that a run writes, and the folder unless it holds others."""
    for inner in [*folder.glob(f"{ASIDE}/*/"), *folder.glob(f"{ASIDE}/")]:
        if not inner.is_symlink():
            remove_run(inner)
    for name in reversed(NAMES):  # `ber.json` goes last, since it marks a run
        (folder / name).unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def migrate(body: dict[str, Any]) -> None:
    """Give any version today's keys. What it did not count is None."""
    configuration = body["configuration"]
    for entry in configuration["equalizers"]:
        entry.setdefault("levels", entry["bits"] and 2 ** entry["bits"])
        style = zip(("label", "linestyle", "marker"), VERSION_1_STYLES.get(entry["name"], ()))  # noqa: B905
        entry.setdefault("style", dict(style))
        # Versions 3 and 4 hold a ladder of schedules for FAME-plus.
        schedule = entry["ladder"]["schedules"][0] if "ladder" in entry else entry["schedule"]
        if schedule and "iterations" not in entry:
            entry["passes" if "matched" in schedule else "iterations"] = len(schedule["tau"])
    later = ["fallback_sum", "sinr_counts", "user_sums", "batch_sums"]
    later += [] if "prediction" in configuration else ["block_errors", "variance_ratio_sum"]
    body["points"] = [
        dict.fromkeys(later) | {"levels": point["bits"] and 2 ** point["bits"]} | point
        for point in body["points"]
    ]
    body.setdefault("earlier_versions", [])


def read_csv(path: PathLike) -> list[Record]:
    """What `write_csv` wrote of an equalizer's numbers, switches and words."""

    def as_value(column: str, text: str) -> Any:
        if column == "equalizer":
            return re.sub(r"^'(?=\s*[=+@-])", "", text)
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        return {"": None, "True": True, "False": False}.get(text, text)

    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return [{name: as_value(name, row[name]) for name in row} for row in csv.DictReader(file)]


def write_csv(path: PathLike, rows: Sequence[Record]) -> None:
    def as_text(value: Any) -> Any:  # a spreadsheet would run a file name like "=x" as a formula
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    text = io.StringIO()
    lines = [list(row) for row in rows[:1]] + [list(map(as_text, row.values())) for row in rows]
    csv.writer(text, lineterminator="\n").writerows(lines)
    storage.write_atomically(path, text.getvalue().encode())
