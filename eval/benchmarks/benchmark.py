"""Time each stage and the whole link at the paper's size, beside Sionna and NumPy.

Needs `pip install ".[benchmark]"`, a Unix, an idle machine, and about ten minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from timings import Timings

import jfaeq
from jfaeq.cli import runtime
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.batching import map_chunks
from jfaeq.equalizers.fbs import fame_fbs_rows
from jfaeq.equalizers.linear import fl_mmse_rows
from jfaeq.link import modem
from jfaeq.link.convolutional import ConvolutionalCode
from jfaeq.results.tables import print_table

W, B, U = 1200, 256, 16
SNR_DB = list(range(-3, 5))
RHO = 4.0
FBS_OPERATIONS = 5 * 2 * 8 * W * B * U**2
CODE = ConvolutionalCode("3/4", 4 * W)
SIONNA_FRAMES = 4  # with 8 SNRs, its decoder gets 512 codewords at once


def time_jfaeq(timings: Timings, h: np.ndarray, llrs: np.ndarray) -> None:
    def in_chunks(design: Callable[..., Any], rows: Any) -> Any:  # X stays in cache, as in a sweep
        def work(rows: Any) -> Any:
            return design(algebra.prepare_rows(rows), jax.numpy.full(len(rows), RHO)).sum(axis=-1)

        return map_chunks(work, rows.reshape(-1, 2 * U, B), entries=B * U)

    def draw(model: jfaeq.channels.Model, seed: Any) -> Any:
        return algebra.to_rows(model(jax.random.key(seed)))

    rows = np.asarray(algebra.to_rows(jax.numpy.asarray(h)))
    for name in ("rayleigh", "los", "nlos"):
        model = jfaeq.channels.Model(name)
        timings.stage(f"{name} drop", partial(draw, model), 0, each=1)
    timings.stage(
        "transmitter", lambda seed: modem.transmit(jax.random.key(seed), jfaeq.Link(), W, U), 0
    )
    timings.batch("FL-MMSE", partial(in_chunks, partial(fl_mmse_rows, alphabet=Alphabet(2))), rows)
    for name, variant in (("FAME-FBS", "paper"), ("FAME-plus", "plus")):
        schedule = jfaeq.pretrained("rayleigh", bits=1, variant=variant)
        timings.batch(name, partial(in_chunks, partial(fame_fbs_rows, schedule=schedule)), rows)
    timings.stage("demapper", lambda s: jfaeq.llr(s, 0.1, "16qam"), h[:, 0], each=16)
    timings.stage("Viterbi", CODE.decode, llrs, each=16)
    timings.link("frame, FAME-FBS", 12, "rayleigh", "fame-fbs", snr_db=[2])
    timings.link("L-MMSE sweep", 8, "rayleigh", "lmmse", snr_db=SNR_DB)
    schedule = jfaeq.Schedule(tau=[2**-10] * 5, nu=[1.15] * 5, gamma=[1.1] * 5, bits=1)
    large = jfaeq.channels.Model("rayleigh", 1024, 32, 1500)
    timings.link(
        "frame, FAME-FBS, 1024×32×1500", 2, large, "fame-fbs", snr_db=[2], schedules=[schedule]
    )


def time_mcs(timings: Timings) -> None:
    """A FAME-plus sweep over eight MCSs, against one sweep for each."""
    links, snr_db = [jfaeq.Link(code="nr", mcs=mcs) for mcs in range(0, 29, 4)], range(-4, 11, 2)
    own = Timings(1)
    for name, link in [("together", links), *((f"MCS {link.mcs}", link) for link in links)]:
        own.link(name, 2, "rayleigh", "fame-plus", snr_db=snr_db, link=link)
    timings.ms["8 MCSs together"] = own.ms.pop("together")
    timings.ms["8 MCSs apart"] = sum(own.ms.values())


def time_limit(timings: Timings) -> None:
    """How long FAME-FBS's products would take at the best dense rate of NumPy or XLA."""
    square = np.ones((2048, 2048), np.float32)
    frames, rates = 2 * len(square) ** 3 / FBS_OPERATIONS, Timings(5 * timings.repeats)
    rates.measure("NumPy", lambda: square @ square, frames)
    rates.stage("XLA", lambda a: jax.numpy.matmul(a, a, precision="highest"), square)
    timings.ms["dense limit"] = min(rates.ms["NumPy"], rates.ms["XLA"] / frames)


def time_peers(timings: Timings, h: np.ndarray, llrs: np.ndarray) -> None:
    """Time the peers, and stop if they do not give jfaeq's answers."""
    import peers
    import torch

    def agree(what: str, close: Any) -> None:
        if not close:
            raise ValueError(f"jfaeq and its peer disagree on {what}")

    schedule = jfaeq.pretrained("rayleigh", bits=1)
    timings.measure("FAME-FBS in NumPy", partial(peers.numpy_fame_fbs, h, schedule))
    agree(
        "FAME-FBS",
        np.mean(peers.numpy_fame_fbs(h, schedule) == jfaeq.fame_fbs(h, RHO, schedule)) > 0.999,
    )

    link, y = peers.SionnaLink(W), 0.7 * h.sum(axis=-1) + h[::-1, :, 0]
    demap = partial(link.llrs, torch.tensor(h), torch.tensor(y), RHO)
    timings.measure("L-MMSE and demapper in Sionna", demap)
    ours = jfaeq.llr(*jfaeq.equalize(jfaeq.lmmse(h, RHO), h, y, RHO), "16qam")
    agree("LLRs", np.allclose(demap().reshape(ours.shape), ours, rtol=1e-3, atol=1e-2))
    decode = partial(link.decode, torch.tensor(np.tile(llrs.T, (32, 1))))
    timings.measure("Viterbi in Sionna", decode, 32)
    agree(
        "decoding",
        np.mean(link.decode(torch.tensor(llrs.T)).numpy() == CODE.decode(jax.numpy.asarray(llrs)).T)
        > 0.999,
    )

    errors: list[np.ndarray] = []
    rhos = [float(jfaeq.snr_to_rho(snr, users=U)) for snr in SNR_DB]
    timings.measure(
        "L-MMSE sweep in Sionna",
        lambda: errors.extend(link.sweep(SIONNA_FRAMES, B, U, rhos)),
        SIONNA_FRAMES,
    )
    rows = jfaeq.simulate("rayleigh", "lmmse", snr_db=SNR_DB, frames=16).rows()
    bers = np.mean(errors, axis=0) / (U * CODE.info_bits)
    agree("the BER", np.allclose(bers[:3], [row["ber"] for row in rows[:3]], rtol=0.2))


def time_commands() -> None:
    """Each in a process of its own, for its true start-up time and peak memory."""
    # A child's peak memory starts at its parent's, so a small Python stands in between.
    watch = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.json")
        jfaeq.Schedule(tau=[2**-10] * 5, nu=[1.15] * 5, gamma=[1.1] * 5, bits=1).save(path)
        large = f"--antennas 1024 --users 32 --subcarriers 1500 --schedule {path} --snr-db 0 2"
        for name, flags in (
            ("--help", "--help"),
            ("nlos, 2 frames, first run", "--channel nlos --frames 2"),
            ("nlos, 2 frames, second run", "--channel nlos --frames 2"),
            ("nlos, 20 frames", "--channel nlos --frames 20"),
            ("nlos, 1024×32×1500, 2 frames", f"--channel nlos --frames 2 {large}"),
        ):
            start = time.perf_counter()
            peak = subprocess.check_output(
                [sys.executable, "-c", watch, sys.executable, "-m", "jfaeq", "ber", *flags.split()],
                env=os.environ | {"JAX_COMPILATION_CACHE_DIR": folder},
            )
            gigabytes = int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
            rows.append([name, f"{time.perf_counter() - start:.1f}", f"{gigabytes:.2f}"])
    print_table(["jfaeq ber", "seconds", "peak GB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each (default 3)")
    timings = Timings(max(parser.parse_args().repeats, 1))
    with runtime.command():
        import nr_benchmark  # fails now, not after two minutes, if Sionna is missing
        import sweeps

        jax.config.update("jax_enable_compilation_cache", False)
        h = np.array(jfaeq.channels.rayleigh(jax.random.key(0)))
        llrs = np.random.default_rng(0).normal(-1.5, 1, (4 * W, U)).astype(np.float32)
        time_jfaeq(timings, h, llrs)
        compiled = dict(timings.compile_s)
        nr_benchmark.time_nr(timings)
        compiled["NR sweep"] = timings.compile_s["NR sweep"]
        time_mcs(timings)
        time_limit(timings)
        time_peers(timings, h, llrs)
        ms = timings.ms
        print(
            f"{jax.device_count()} {jax.default_backend()} devices; dense float32 rate "
            f"{FBS_OPERATIONS / ms['dense limit'] / 1e6:.0f} GFLOP/s\n"
        )
        print_table(
            ["per frame", "ms", "compile s"],
            (
                [name, f"{ms[name]:.1f}", f"{compiled[name]:.1f}" if name in compiled else None]
                for name in ms
            ),
        )
        print()
        pairs = [
            ("L-MMSE sweep in Sionna", "L-MMSE sweep"),
            ("Viterbi in Sionna", "Viterbi"),
            *nr_benchmark.PAIRS,
            ("8 MCSs together", "8 MCSs apart"),
            ("FAME-FBS in NumPy", "FAME-FBS"),
            ("dense limit", "FAME-FBS"),
            ("frame, FAME-FBS", "FAME-FBS in NumPy"),
            ("los drop", "FAME-FBS"),
            ("nlos drop", "FAME-FBS"),
            ("frame, FAME-FBS, 1024×32×1500", "frame, FAME-FBS"),
        ]
        print_table(
            ["ratio of times", ""], ([f"{a} / {b}", f"{ms[a] / ms[b]:.2f}"] for a, b in pairs)
        )
        print("The peers gave the same answers.\n")
        time_commands()
        print()
        rows = [[name, *(f"{v:.2f}" for v in sweeps.time_sweep(name))] for name in sweeps.SWEEPS]
        print_table(["sweep", "ms per frame", "mean SINR, dB"], rows)


if __name__ == "__main__":
    main()
