"""Run the tutorial's commands in an empty folder, and keep what they print and draw."""

import shlex
import shutil
import subprocess
import sys
import time

from studies.study import Study, machine, needs_tools

SMALL = "--channel nlos --antennas 64 --users 4"
# Each command, line by line, and the flags that make it quick
STEPS = {
    "curve": (
        "jfaeq ber --channel nlos --equalizers lmmse fl-mmse fame-fbs --bits 1",
        "--snr-db 2:8:2 --frames 16 --out curve",
        "--subcarriers 12 --frames 2",
    ),
    "schedule": (f"jfaeq tune {SMALL}", "--variant plus --levels 3 --out mine.json", "--steps 2"),
    "design": (
        f"jfaeq design {SMALL} --subcarriers 120 --out design",
        "--subcarriers 12 --frames 2 --levels 7",
    ),
    "circuit": (
        f"jfaeq export {SMALL}",
        "--equalizer fame-plus --schedule mine.json --rtl --out chip",
        "--matrices 1 --vectors 1",
    ),
    "testbench": ("sh chip/run.sh", ""),
}
PICTURES = {"curve/ber.png": "tutorial-curve.png", "design/design.png": "tutorial-design.png"}


def measure(study: Study) -> dict[str, str]:
    needs_tools("iverilog")
    folder, blocks, start = study.out / "empty", {}, time.perf_counter()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, (*lines, quicker) in STEPS.items():
        words = shlex.split(" ".join([*lines, study.pick("", quicker)]))
        command = [sys.executable, "-m", *words] if words[0] == "jfaeq" else words
        printed = subprocess.check_output(command, cwd=folder, text=True).strip()
        typed = " \\\n    ".join(lines)
        blocks[name] = f"```sh\n{typed}\n```\n\n```text\n{printed}\n```"
    for source, name in PICTURES.items():
        shutil.copy(folder / source, study.shown / name)
    seconds = time.perf_counter() - start
    return blocks | {"time": study.caption(f"these commands took {seconds:.0f} s on {machine()}")}
