"""jfaeq beside Sionna: the same answers, and the time that each takes. It needs an idle machine."""

from importlib import metadata, util

from studies.study import Study, Unavailable, machine
from studies.timings import Timings, agree

from jfaeq.networks.fbs import STANDARD

LEAST_P = 1e-4  # of about 130 tests
TIMED = {
    "sweep": "A coded L-MMSE frame at 8 SNRs",
    "Viterbi": "Viterbi decoding of 16 codewords",
    "NR sweep": "A frame at 8 SNRs with NR's code at MCS 16",
    "LDPC": "LDPC decoding of 16 blocks",
} | {name: f"A `{name}` drop" for name in STANDARD}


def measure(study: Study) -> dict[str, str]:
    if not util.find_spec("sionna"):
        raise Unavailable('install Sionna with pip install -e ".[benchmark]"')
    from sionna.phy import config
    from studies.peers import channels, link, nr

    config.seed = 0
    timings, subcarriers = Timings(study.pick(3, 1)), study.pick(1200, 120)
    link.time_link(timings, subcarriers)
    rule, own_errors, their_errors = nr.time_decoders(timings, subcarriers)
    nr.time_sweeps(timings, rule, subcarriers)
    for name in study.pick(STANDARD, STANDARD[:1]):
        channels.time_drop(timings, name, subcarriers)
    times = {
        name: (timings.ms[name], timings.ms[f"{name} in Sionna"])
        for name in TIMED
        if name in timings.ms
    }
    rows = [[TIMED[n], f"{a:.1f}", f"{b:.0f}", f"{b / a:.1f}"] for n, (a, b) in times.items()]

    drops, cases = study.pick(500, 20), study.pick(channels.CASES, channels.CASES[:1])
    p_values = [p for case in cases for p in channels.p_values(*case, drops)]
    agree("the statistics of TR 38.901", min(p_values) >= LEAST_P)
    peer = f"Sionna {metadata.version('sionna-no-rt')}"
    sample = (
        f"medians of {timings.repeats} runs on {machine()} and {peer}. Sionna's LDPC decoder has "
        f"its fastest rule, `{rule}`, which lost {their_errors} of {nr.FRAMES * link.U} blocks "
        f"where jfaeq lost {own_errors}"
    )
    return {
        "times": study.table(["Work", "jfaeq, ms", "Sionna, ms", "Times faster"], rows, sample),
        "channels": (
            f"Of {len(p_values)} Kolmogorov–Smirnov tests, {sum(p < 0.05 for p in p_values)} have "
            f"a p-value below 0.05, where chance alone gives {0.05 * len(p_values):.0f}. The least "
            f"is {min(p_values):.2g}.\n\n"
            + study.caption(f"{drops} drops of each of {len(cases)} systems, beside {peer}")
        ),
    }
