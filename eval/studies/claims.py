"""The paper's figure and its three claims, as `paper.py` tests them."""

from dataclasses import replace

import paper
from studies import three_bits
from studies.study import Study, across_the_band, spaced
from studies.three_bits import HEADER, Size

from jfaeq.channels import Model

OTHER_SEPARATIONS_DEG, THEIR_SIZE = (0.5, 2.0, 4.0), Size(12_000, 64)


def measure(study: Study) -> dict[str, str]:
    frames = {name: full for name, (_, full, _) in paper.PANELS.items()}
    frames = study.pick(frames, {"nlos": 2})
    results = {
        name: paper.simulate(model_of(study, name), count, 0, study.out / name, overwrite=False)
        for name, count in frames.items()
    }
    paper.draw(results, study.shown)
    counts = ", ".join(f"{count} on `{name}`" for name, count in frames.items())
    sample = f"frames of 1200 subcarriers, {counts}"
    return {
        "picture": study.picture(
            "paper",
            "Coded BER on three channels",
            f"{sample}, and {paper.FIRST_FRAMES} where the BER is above {paper.HIGHEST_BER}. "
            "[paper.csv]({figures}/paper.csv) has the counts and intervals of every point",
        ),
        "verdicts": study.table(
            ["Claim", "Verdict", "Measured"], paper.verdicts(results), "the points of the picture"
        ),
        "three-bits": each_channel(study),
        "tail": rare_drops(study),
    }


def model_of(study: Study, name: str) -> Model:
    return study.pick(Model(name), across_the_band(name, 12))


def losses(study: Study, model: Model, target: float, size: Size) -> list[str]:
    out = study.out / f"{model.name}-{model.separation_deg}-{target:.0e}"
    size = study.pick(size, Size(100, 16))
    return three_bits.cells(three_bits.measure(model, target, size, 0, out, overwrite=False))


def size_text(size: Size) -> str:
    return f"{size.frames} frames at each point, chosen from {spaced(size.drops)} drops"


def each_channel(study: Study) -> str:
    rows = [
        [f"`{name}`", *losses(study, model_of(study, name), paper.USUAL_BER, paper.USUAL_SIZE)]
        for name in study.pick(list(paper.PANELS), ["los"])
    ]
    return study.table(["Channel", *HEADER], rows, size_text(paper.USUAL_SIZE))


def rare_drops(study: Study) -> str:
    sizes = {1.0: paper.TAIL_SIZE} | dict.fromkeys(
        study.pick(OTHER_SEPARATIONS_DEG, ()), THEIR_SIZE
    )
    rows = []
    for degrees, size in sorted(sizes.items()):
        model = replace(model_of(study, "los"), separation_deg=degrees)
        rows.append([f"{degrees:g}°", *losses(study, model, paper.LOWEST_BER, size)])
    sample = f"at 1°, {size_text(paper.TAIL_SIZE)}; otherwise {size_text(THEIR_SIZE)}"
    return study.table(["Least angle", *HEADER], rows, sample)
