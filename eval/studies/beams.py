"""What each first stage loses in mean SINR."""

from typing import Any

from studies.study import Study, alphabet_text

import jfaeq
from jfaeq.channels import Model
from jfaeq.methods.builtin import METHODS

CHANNELS, PORTS = ("los", "nlos", "umi-los", "umi-nlos"), (32, 48)


def measure(study: Study) -> dict[str, str]:
    frames, names = study.pick((32, CHANNELS), (1, CHANNELS[:1]))
    runs = [(["eigen-beams", "dft-beams"], None), (["eigen-beams", "fame-beams"], [2, 3])]
    options: dict[str, Any] = {"snr_db": 2, "frames": frames, "link": jfaeq.Link(code="none")}
    losses: dict[tuple[str, int], dict[str, list[str]]] = {}
    for name in names:
        model = study.pick(Model(name), Model(name, 8, 2, 2))
        for ports in study.pick(PORTS, (4,)):
            for equalizers, levels in study.pick(runs, runs[:1]):
                own: dict[str, Any] = options | {"ports": ports, "levels": levels}
                exact, *rows = jfaeq.simulate(model, ["lmmse", *equalizers], **own).rows()
                for row in rows:
                    cells = losses.setdefault((row["equalizer"], row["levels"]), {})
                    cells.setdefault(name, []).append(f"{exact['sinr_db'] - row['sinr_db']:.2f}")
    lines = [
        [METHODS[method].look[0] + (f", {alphabet_text(levels)}" if levels else ", exact")]
        + [" / ".join(cell) for cell in cells.values()]
        for (method, levels), cells in losses.items()
    ]
    header = ["First stage", *(f"`{name}`" for name in names)]
    return {"table": study.table(header, lines, f"{frames} drops of 1200 subcarriers")}
