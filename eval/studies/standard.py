"""What each resolution loses on the channels of TR 38.901, and what `design` then chooses."""

from itertools import product
from typing import Any

from studies.study import Study, alphabet_text, design_text, loss_text, snr_text, spaced

import jfaeq
from jfaeq.channels import Model
from jfaeq.networks.fbs import STANDARD
from jfaeq.results.point import Record

# The carrier in GHz, the model and the block error rate. At the lower one, rare drops decide.
CASES = [*product((28, 7), STANDARD, [0.1]), (28, "umi-nlos", 0.01)]


def measure(study: Study) -> dict[str, str]:
    frames, subcarriers = study.pick({0.1: 64, 0.01: 256}, {0.1: 2}), study.pick(240, 12)
    rounded, searched = study.pick((4, 8, 16), (16,)), study.pick((2, 3, 5, 8), ())
    options: dict[str, Any] = {"levels": rounded, "snr_db": range(-2, 25)}
    options |= {"link": jfaeq.Link(code="nr", mcs=16), "impairments": jfaeq.Impairments(group=12)}
    options |= {"minimize": "energy", "max_loss_db": 1.5, "speed_kmh": 0}
    rows, data, errors = [], [], 0
    for ghz, name, bler in study.pick(CASES, CASES[:1]):
        model = Model(name, None, 16, subcarriers, 1e9 * ghz)
        passes = [jfaeq.pretrained(name, levels=n, variant="pass", iterations=2) for n in searched]
        arguments = f"{name}-{ghz}-{bler}", model, ["lmmse", "fl-mmse", *passes]
        options |= {"target_bler": bler, "frames": frames[bler]}
        slot, wrong = study.design(*arguments, **options)
        losses = map(loss_text, slot[1 : 1 + len(rounded) + len(searched)])
        rows.append([f"`{name}`", ghz, bler, snr_text(slot[0]), *losses, chosen(slot)])
        data += [{"channel": name, "carrier_ghz": ghz} | row for row in slot]
        errors += wrong
    header = [
        *("Channel", "GHz", "BLER", "L-MMSE's SNR"),
        *(f"FL-MMSE, {alphabet_text(levels)}" for levels in rounded),
        *(f"FAME-pass, {alphabet_text(levels)}" for levels in searched),
        "Least energy",
    ]
    counts = " and ".join(f"{n} for a BLER of {bler}" for bler, n in frames.items())
    sample = (
        f"frames of {subcarriers} subcarriers, {counts}, with {spaced(errors)} bit errors in all. "
        f"{study.data('standard', data)} has every interval"
    )
    return {"table": study.table(header, rows, sample)}


def chosen(rows: list[Record]) -> str:
    for row in rows:
        if row.get("chosen"):
            return f"{design_text(row)} ({row['energy_ratio']:.0%})"
    return "undecided"
