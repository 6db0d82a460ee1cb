"""What each release did. With that commit installed, `record.py COMMIT` wrote `stored/COMMIT`.

The tests make the same calls today. Never record a folder again with later code: add one.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from pathlib import Path

import jax
import numpy as np

import jfaeq
from jfaeq import cli

STORED = Path(__file__).with_name("stored")
SYSTEM = "--channel rayleigh --antennas 8 --users 2 --subcarriers 24"
OWN = Path(__file__).with_name("own.py")
DROPS = STORED / "drops.npy"
RESULT = f"ber {SYSTEM} --bits 2 --snr-db 4 12 --frames 6 --seed 1"
DESIGN = f"design {SYSTEM} --equalizers lmmse fl-mmse --bits 3 --target-ber 1e-2 --frames 32"
FILE = f"--channel {DROPS} --axes drop,subcarrier,antenna,user --subcarriers 24"
FEW = "--snr-db 4 12 --frames 6"
COMMANDS = {
    "f5038e9": {  # version 1 of every file
        "schedule.json": f"tune {SYSTEM} --bits 2 --iterations 3 --steps 40 --batch 4",
        "result": RESULT,
        "receiver": f"ber {SYSTEM} --equalizers lmmse fame-plus --snr-db 8 --frames 6 --code 1/2"
        " --pilot-db 6 --adc-bits 4 --group 2 --llr 4-bit",
        "design": DESIGN,
        "export": f"export {SYSTEM} --bits 2 --matrices 2 --vectors 3",
    },
    "531d0c1": {  # version 2 of results
        "result": f"ber {SYSTEM} --equalizers fame-plus --levels 3 {FEW}",
    },
    "f79cd88": {  # version 2 of schedules, checkpoints and exports; version 3 of results
        "schedule.json": f"tune {SYSTEM} --variant plus --levels 3 --iterations 2 --steps 40"
        f" --batch 4 --loss {OWN}:worst_user",
        "result": f"ber {FILE} --equalizers fame-plus --levels 3 {FEW}",
        "nr": f"ber {SYSTEM} --equalizers lmmse --code nr --mcs 4 10 --snr-db -9 12 --frames 6",
        "own": f"ber --channel {OWN}:fading --equalizers {OWN}:signs {FEW}",
        "grouped": f"ber {FILE} --equalizers lmmse --group 2 {FEW}",
        "prediction": f"ber {SYSTEM} --equalizers lmmse --code none {FEW} --predict",
        "design": DESIGN,
        "export": f"export {SYSTEM} --equalizer fame-plus --levels 3 --group 2 --vectors 3 --rtl",
    },
    "716c6f8": {  # version 3 of schedules, checkpoints and exports; version 4 of results
        "schedule.json": f"tune {SYSTEM} --bits 2 --iterations 2 --steps 40 --batch 4",
        "pass.json": f"tune {SYSTEM} --variant pass --levels 3 --word-bits 4 --steps 20 --batch 4",
        "result": f"ber {SYSTEM} --equalizers fame-plus fame-pass --levels 3 --group 2"
        f" --interferers 1 {FEW}",
        "series": f"ber {SYSTEM} --equalizers lmmse {FEW} --vary seed=1,2",
        "design": DESIGN,
        "export": f"export {SYSTEM} --equalizer fame-pass --levels 3 --interferers 1 --vectors 3",
    },
}


def first_arrays():
    """The public array functions, on one small system."""
    key, size = jax.random.key(0), {"antennas": 6, "users": 2, "subcarriers": 3}
    h, rho = jfaeq.channels.rayleigh(key, **size), jfaeq.snr_to_rho(6.0, users=2)
    x = jfaeq.fl_mmse(h, rho, bits=2)
    estimate, variance = jfaeq.equalize(x, h, h.sum(axis=-1), rho)
    steps = {"tau": [0.05, 0.1], "nu": [1.1, 1.2], "gamma": [1.1, 1.0], "bits": 2}
    plus = {"memory": [0.5] * 2, "sharpness": [2, 3], "trust": [0.1] * 2, "start_rms": 0.7}
    schedules = {
        "paper": jfaeq.Schedule(**steps),
        "authors": jfaeq.Schedule(**steps, init="fl-mmse", quantizer="nearest", normalize=False),
        "plus": jfaeq.Schedule(**steps, **plus, loading=1.5, init="lmmse"),
    }
    return {
        "rayleigh": h,
        "mmmagic": jfaeq.channels.mmmagic(key, "los", **size),
        "lmmse": jfaeq.lmmse(h, rho),
        "fl_mmse": x,
        "estimate": estimate,
        "variance": variance,
        "llr": jfaeq.llr(estimate, variance, "16qam"),
        "sinr": jfaeq.sinr(x, h, rho),
        "refine": jfaeq.sinr(jfaeq.refine(x, h, rho, bits=2), h, rho),
        **{name: jfaeq.fame_fbs(h, rho, schedule) for name, schedule in schedules.items()},
    }


def second_arrays():
    """Those that came after the first release."""
    key, link = jax.random.key(0), jfaeq.Link(code="nr", mcs=10)
    h, rho = jfaeq.channels.rayleigh(key, antennas=6, users=2, subcarriers=24), 0.5
    plus = jfaeq.pretrained("nlos", levels=3, variant="plus", antennas=6, users=2, snr_db=6)
    start = jfaeq.Schedule.untrained(antennas=6, users=2, bits=2)
    x = jfaeq.fl_mmse(h, rho, levels=5)
    labels = link.encode(key, jax.random.bernoulli(key, shape=(2, link.info_bits(24))), 24)
    llrs = link.demap(link.modulate(labels), 0.3)
    return {
        "fl_mmse": x,
        "table": np.hstack(list(plus.learned().values())),
        "plus": jfaeq.fame_fbs(h, rho, plus),
        "soft_fbs": jfaeq.soft_fbs(key, h, rho, start),
        "network": jfaeq.UnrolledFBS(start)(key, h, rho),
        "frame": np.array(jfaeq.frame(key, x, h, 4.0)),
        "llrs": llrs,
        "decoded": link.decode(key, llrs),
        "predict_ber": jfaeq.predict_ber(1 / jfaeq.sinr(x, h, rho), link=jfaeq.Link(code="none")),
    }


ARRAYS = {"f5038e9": first_arrays, "f79cd88": second_arrays}


def ports(folder):
    """The words that declare the exported module, its parameters and its ports."""
    text = re.sub("//.*", "", Path(folder, "jfaeq_equalizer.v").read_text())
    return re.search(r"module jfaeq_equalizer.*?\);", text, re.DOTALL)[0].split()


def parameters(function):
    """Each parameter as [name, whether it may be positional, its default]."""
    return [
        [p.name, p.kind == p.POSITIONAL_OR_KEYWORD, _default(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.kind != p.VAR_KEYWORD and p.name != "self"
    ]


def public():
    """Every public function, class and method, by its path below `jfaeq`."""
    found = {name: getattr(jfaeq, name) for name in jfaeq.__all__ if name != "channels"}
    found |= {f"channels.{name}": getattr(jfaeq.channels, name) for name in jfaeq.channels.__all__}
    for name, kind in list(found.items()):
        if dataclasses.is_dataclass(kind):
            methods = inspect.getmembers(kind, inspect.isroutine)
            found |= {f"{name}.{key}": m for key, m in methods if not key.startswith(("_", "tree"))}
    return found


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    return sorted(set(re.findall(r"^  (?:-h, )?(--[a-z-]+)", text.getvalue(), re.M)))


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return value if isinstance(value, str | int | float) else None


def _record(commit):
    from jfaeq.learning.checkpoint import Checkpoint

    cli.runtime.start_jax = lambda: None
    folder, commands = STORED / commit, COMMANDS[commit]
    folder.mkdir()
    if not DROPS.exists():
        np.save(DROPS, jax.random.normal(jax.random.key(5), (3, 6, 8, 2), np.complex64))
    for name, line in commands.items():
        cli.main([*line.split(), "--out", str(folder / name)])
    for path in folder.rglob("*"):  # of the circuit, only its top module is promised
        if path.suffix in (".png", ".sh", ".v") and path.name != "jfaeq_equalizer.v":
            path.unlink()
    if "schedule.json" not in commands:  # it was no release
        return
    if commit in ARRAYS:
        np.savez(folder / "arrays.npz", **ARRAYS[commit]())
    names = ("ber", "tune", "design", "export", "inspect", "plot", "convert")
    interface = {
        "parameters": {name: parameters(function) for name, function in public().items()},
        "flags": {name: flags(name) for name in names},
    }
    (folder / "interface.json").write_text(json.dumps(interface) + "\n")

    save = Checkpoint.save

    def save_and_stop(checkpoint, path):
        save(checkpoint, path)
        raise KeyboardInterrupt

    Checkpoint.save = save_and_stop
    cli.main([*commands["schedule.json"].split(), "--out", str(folder / "halfway.json")])


if __name__ == "__main__":
    _record(sys.argv[1])
