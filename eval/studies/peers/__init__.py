"""jfaeq beside its peers: the same answers, and their times. It needs an idle machine."""

from importlib import metadata, util

import jax
from studies.study import Study, Unavailable, machine
from studies.timings import Timings, agree

LEAST_P = 1e-4  # of about 130 tests
# By the names of jfaeq's time and the peer's
TIMED = {
    ("sweep", "sweep in Sionna"): "A coded L-MMSE frame at 8 SNRs",
    ("NR sweep", "NR sweep in Sionna"): "The same with NR's MCS 16",
    ("LDPC", "LDPC in Sionna"): "LDPC decoding of 16 blocks",
    ("Viterbi", "Viterbi in Sionna"): "Viterbi decoding of 16 codewords",
    ("one core", "Viterbi in Libfec"): "The same per core, beside libfec",
    ("one core", "Viterbi in Volk"): "The same per core, beside VOLK",
    ("umi-nlos", "umi-nlos in Sionna"): "A `umi-nlos` drop",
}


def measure(study: Study) -> dict[str, str]:
    if not util.find_spec("sionna"):
        raise Unavailable('install Sionna with pip install -e ".[benchmark]"')
    from sionna.phy import config
    from studies.peers import channels, link, nr

    config.seed = 0
    timings, subcarriers = Timings(study.pick(3, 1)), study.pick(1200, 120)
    receiver = link.time_link(timings, subcarriers)
    fastest, own_errors, their_errors = nr.time_decoders(timings, subcarriers)
    nr.time_sweeps(timings, fastest, receiver)
    channels.time_drop(timings, "umi-nlos", subcarriers)
    timings.ms["one core"] = timings.ms["Viterbi"] * jax.device_count()
    times = {TIMED[pair]: [timings.ms[n] for n in pair] for pair in TIMED if pair[1] in timings.ms}
    rows = [[name, f"{a:.1f}", f"{b:.1f}", f"{b / a:.1f}"] for name, (a, b) in times.items()]

    drops, cases = study.pick(500, 20), study.pick(channels.CASES, channels.CASES[:1])
    p_values = [p for case in cases for p in channels.p_values(*case, drops)]
    agree("the statistics of TR 38.901", min(p_values) >= LEAST_P)
    peer = f"Sionna {metadata.version('sionna-no-rt')}"
    sample = (
        f"medians of {timings.repeats} runs on {machine()} and {peer}. Sionna's LDPC decoder has "
        f"its fastest rule, `{fastest.rule}`, which lost {their_errors} of "
        f"{nr.FRAMES * link.U} blocks where jfaeq lost {own_errors}"
    )
    return {
        "times": study.table(["Work", "jfaeq, ms", "Peer, ms", "Times faster"], rows, sample),
        "channels": (
            f"Of {len(p_values)} Kolmogorov–Smirnov tests, {sum(p < 0.05 for p in p_values)} have "
            f"a p-value below 0.05, where chance alone gives {0.05 * len(p_values):.0f}. The least "
            f"is {min(p_values):.2g}.\n\n"
            + study.caption(f"{drops} drops of each of {len(cases)} systems, beside {peer}")
        ),
    }
