"""Run the tutorial's commands in an empty folder, and keep what they print and draw."""

import re
import shlex
import shutil
import subprocess
import sys
import time

from studies.study import Study, caching_in, machine, needs_tools

SYSTEM = "--channel nlos --antennas 64 --users 4 --subcarriers 120"
# Each command, and the flags that make it quick
CURVE = (
    f"jfaeq ber {SYSTEM} --equalizers lmmse fl-mmse fame-pass --levels 3 --snr-db 2:6:2 "
    "--frames 200 --out curve",
    "--subcarriers 12 --frames 2",
)
DESIGN = f"jfaeq design {SYSTEM} --out design", "--subcarriers 12 --frames 2 --levels 7"
ANY_EXPORT = f"jfaeq export {SYSTEM} --vectors 1 --rtl --out chip"  # two frames choose no winner
PICTURES = {"curve/ber.png": "tutorial-curve.png", "design/design.png": "tutorial-design.png"}


def measure(study: Study) -> dict[str, str]:
    needs_tools("iverilog")
    folder, start = study.out / "empty", time.perf_counter()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    env = caching_in(folder.resolve() / "cache")  # empty, as a newcomer's is

    def run(line: str, quicker: str = "") -> str:
        words = shlex.split(f"{line} {study.pick('', quicker)}")
        command = [sys.executable, "-m", *words] if words[0] == "jfaeq" else words
        printed = subprocess.check_output(command, cwd=folder, env=env, text=True).strip()
        typed = " \\\n    ".join(re.findall(r"\S.{,90}(?= --|$)", line))
        return f"```sh\n{typed}\n```\n\n```text\n{printed}\n```"

    blocks = {"curve": run(*CURVE), "design": run(*DESIGN)}
    (winner,) = study.pick(re.findall("jfaeq export .*", blocks["design"]), [ANY_EXPORT])
    blocks |= {"export": run(winner), "testbench": run("sh chip/run.sh")}
    for source, name in PICTURES.items():
        shutil.copy(folder / source, study.shown / name)
    seconds = time.perf_counter() - start
    took = f"from a cold cache, these commands took {seconds:.0f} s on {machine()}"
    return blocks | {"time": study.caption(took)}
