"""The paper's figure and its three claims, as `paper.py` tests them."""

from dataclasses import replace

import paper
from studies import tail
from studies.study import Study, across_the_band, design_text, spaced

from jfaeq.channels import Model
from jfaeq.results.tables import crossing_text

OTHER_SEPARATIONS_DEG, THEIR_SIZE = (0.5, 2.0, 4.0), (12_000, 64)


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
    verdicts = [(claim, *test(results)) for claim, test in paper.CLAIMS.items()]
    rows = [[claim, "Holds" if holds else "Fails", figure] for claim, holds, figure in verdicts]
    needs = [result.required_snr(1e-3, explain=True) for result in results.values()]
    snrs = [
        [design_text({"equalizer": name, "levels": bits and 2**bits})]
        + [crossing_text(*need[name, bits]) for need in needs]
        for name, bits in needs[0]
    ]
    return {
        "picture": study.picture(
            "paper",
            "Coded BER on three channels",
            f"{sample}, and {paper.FIRST_FRAMES} where the BER is above {paper.HIGHEST_BER}. "
            "[paper.csv]({figures}/paper.csv) has the counts and intervals of every point",
        ),
        "verdicts": study.table(
            ["Claim", "Verdict", "Measured"], rows, "the points of the picture"
        ),
        "snr": study.table(
            ["Equalizer", *(f"`{name}`" for name in results)], snrs, "the points of the picture"
        ),
        "tail": rare_drops(study),
    }


def model_of(study: Study, name: str) -> Model:
    return study.pick(Model(name), across_the_band(name, 12))


def rare_drops(study: Study) -> str:
    sizes = {1.0: (tail.DROPS, tail.FRAMES)} | dict.fromkeys(OTHER_SEPARATIONS_DEG, THEIR_SIZE)
    rows = []
    for degrees, size in sorted(study.pick(sizes, {1.0: (100, 16)}).items()):
        model = replace(model_of(study, "los"), separation_deg=degrees)
        needs = tail.measure(model, *size, 0, study.out / f"tail-{degrees:g}", overwrite=False)
        lmmse, fl_mmse, fbs = (needs[name].snr_db for name in tail.EQUALIZERS)
        errors = spaced(sum(need.bit_errors for need in needs.values()))
        cells = map(tail.text, (lmmse, fbs - lmmse, fl_mmse - lmmse))
        rows.append([f"{degrees:g}°", *cells, errors, tail.verdict(needs)])
    header = ["Least angle", "L-MMSE's SNR", "FAME-FBS loses", "FL-MMSE loses", "Bit errors"]
    sample = (
        f"at 1°, {tail.FRAMES} frames at each point, chosen from {spaced(tail.DROPS)} drops; "
        f"otherwise {THEIR_SIZE[1]} from {spaced(THEIR_SIZE[0])}"
    )
    return study.table([*header, "The claim"], rows, sample)
