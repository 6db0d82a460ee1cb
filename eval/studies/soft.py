"""What the circuit's fixed point costs: its bit-exact model on the very frames of a simulation."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from studies.study import Study

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers import algebra
from jfaeq.equalizers.beams import Ports
from jfaeq.hardware.demapper import Demapper
from jfaeq.hardware.first_stage import FirstStage
from jfaeq.hardware.unit import SAMPLE_BITS, Unit, estimates, sample_step
from jfaeq.keys import frame_keys
from jfaeq.receiver.front_end import FrontEnd
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.frame import draw

ANTENNAS, USERS, SUBCARRIERS, BLER, LLR_BITS = 64, 4, 240, 0.1, (8, 6, 4)
RECEIVERS: dict[str, dict[str, Any]] = {
    "Rounded MMSE, 15 levels": {"equalizers": "rounded-mmse", "levels": 15},
    "FAME-beams, 1 bit": {"equalizers": "fame-beams", "bits": 1}
    | {"ports": 12, "second_levels": 63, "beam_symbols": 1},
}
GRIDS = {16: np.arange(-2, 6.0), 24: np.arange(3, 13.0)}  # by MCS


def measure(study: Study) -> dict[str, str]:
    frames, rows = study.pick(512, 1), []
    model = study.pick(Model("los", ANTENNAS, USERS, SUBCARRIERS), Model("los", 12, 2, 12))
    for name, options in list(RECEIVERS.items())[: study.pick(None, 1)]:
        for mcs, grid in list(GRIDS.items())[: study.pick(None, 1)]:
            link = jfaeq.Link(code="nr", mcs=mcs)
            terms: dict[str, Any] = options | {"snr_db": grid, "link": link}
            simulated = jfaeq.simulate(model, frames=frames, **terms).rows()
            needed = crossing(grid, np.array([row["bler"] for row in simulated]))
            near = grid[np.abs(grid - needed) < 2]
            terms["snr_db"] = near
            rates = block_errors(Experiment.of(model, **terms).settled(), frames)
            losses = [f"{crossing(near, own) - needed:.2f}" for own in rates.T]
            rows.append([name, link.modulation.replace("qam", "-QAM"), f"{needed:.1f}", *losses])
    header = ["Receiver", "Modulation", "SNR, dB", *(f"{n}-bit LLRs" for n in LLR_BITS)]
    blocks = frames * model.users
    sample = f"{blocks} blocks at each SNR, of which about {BLER * blocks:.0f} fail at the target"
    return {"table": study.table(header, rows, sample)}


def crossing(snr_db: np.ndarray, rates: np.ndarray) -> float:
    return float(np.interp(-np.log(BLER), -np.log(rates + 1e-4), snr_db))


def block_errors(experiment: Experiment, frames: int) -> np.ndarray:
    """Their rates, for each SNR and width of the LLRs."""
    source, (link,) = experiment.source, experiment.links
    front_end = FrontEnd.of(experiment.impairments, source, experiment.subcarriers)
    drawn, decode = jax.jit(partial(draw, experiment, front_end)), jax.jit(link.decode)
    matrices, errors = jax.jit(partial(stages, experiment)), []
    for frame in range(frames):
        keys = frame_keys(experiment.seed, frame)
        drop = drawn(keys, source.of_frame(experiment.seed, frame), jnp.int32(0))
        h, (sent,) = np.asarray(drop.h.now), drop.sent
        clean = (h @ np.asarray(sent.symbols)[..., None])[..., 0]
        for snr_db in experiment.snr_db:
            rho = float(jfaeq.snr_to_rho(snr_db, users=source.users))
            y = clean + rho**0.5 * np.asarray(drop.noise[0])
            fixed, variance = through_circuit(experiment, matrices(h, rho), h, y, rho)
            for demapper in (Demapper(bits, "nr") for bits in LLR_BITS):
                weight = demapper.weights(variance, link.modulation)
                llrs = demapper.llrs(fixed, weight, link.modulation) / 2**demapper.fraction_bits
                errors.append(np.any(decode(keys.data, llrs) != sent.info.T, axis=-1).mean())
    return np.reshape(errors, (frames, -1, len(LLR_BITS))).mean(axis=0)


def stages(experiment: Experiment, h: jax.Array, rho: jax.Array) -> tuple[Any, jax.Array]:
    """The first, if there is one, and the matrix of each subcarrier."""
    (equalizer,), beams, rhos = experiment.equalizers, experiment.beams, jnp.full(len(h), rho)
    if beams is None:
        return None, algebra.to_matrix(equalizer.choose(algebra.prepare(h), rhos).x)
    assert beams.second
    first = jfaeq.fame_beams(h, 0.0, ports=beams.ports, levels=equalizer.levels)
    ports = Ports.of(algebra.to_rows(first))
    second = ports.second_stage(algebra.prepare(ports.white(h)), rhos, beams.second)
    return first, algebra.to_matrix(beams.second.integers(second))


def through_circuit(
    experiment: Experiment, matrices: tuple[Any, Any], h: np.ndarray, y: np.ndarray, rho: float
) -> tuple[np.ndarray, np.ndarray]:
    """The integer estimates and their variances, with the steps and words of an export."""
    (_, antennas, users), beams = h.shape, experiment.beams
    levels, first, x = (
        experiment.equalizers[0].levels,
        matrices[0],
        np.asarray(matrices[1], complex),
    )
    assert levels
    step = sample_step(users + rho, SAMPLE_BITS)
    unit, whole = Unit(antennas, users, levels), x
    samples, noise = unit.samples(y / step), rho + step**2 / 6
    if beams and beams.second:
        stage = FirstStage.of(
            np.asarray(first, complex), Unit(antennas, beams.ports, levels), h, rho
        )
        unit = Unit(beams.ports, users, beams.second.levels, stage.port_bits)
        samples, step, whole = stage.ports(samples, step), stage.port_step, stage.beams @ x
    factor, shift = unit.factors(step / np.sum(whole.conj() * h, axis=1))
    product = (samples[:, None] @ x.conj())[:, 0]
    return estimates(product, factor, shift), 1 / np.asarray(jfaeq.sinr(whole, h, noise), float)
