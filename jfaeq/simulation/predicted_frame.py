"""A frame without noise or decoding: the variances on a few subcarriers, and what they predict."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Key

from jfaeq.channels.source import Model
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.link.constellation import VARIANCE_RANGE
from jfaeq.link.modem import Link
from jfaeq.link.prediction import check_predictable, predict_ber
from jfaeq.simulation.frame import Setup, Tally, detect, draw
from jfaeq.simulation.skipping import map_active

# Too few subcarriers scatter a user's mean, and a steep curve turns that into too high a BER.
MATRICES = 64
LDPC_FACTOR = 4  # its curve is steeper
LOS_FACTOR = 4  # times fewer, since that model changes little over the band


class Predicting(NamedTuple):
    """How a run predicts."""

    check_frames: int
    matrices: int | None = None  # per drop; by default as many as the code needs


def check_request(setup: Setup) -> None:
    """Refuse a run whose errors the variances do not tell."""
    for link in setup.links:
        check_predictable(link, setup.impairments, setup.subcarriers)
    model = setup.source.draw
    is_scattered = isinstance(model, Model) and model.name != "los"
    if setup.impairments.pilot_db is not None and not is_scattered:
        raise ValueError(
            "with --pilot-db, error rates can be predicted only on rayleigh and nlos, since the "
            "receiver misjudges users at nearly one angle; leave it out, or simulate"
        )


def count_matrices(setup: Setup, predicting: Predicting) -> int:
    """The subcarriers, or the groups of them, that stand for a drop."""
    source, impairments = setup.source, setup.impairments
    needed = MATRICES * (LDPC_FACTOR if setup.links[0].code == "nr" else 1)
    if isinstance(source.draw, Model) and source.name == "los":
        needed //= LOS_FACTOR
    count = predicting.matrices or needed
    if impairments.group == 1:  # a stored drop may have fewer subcarriers than the frame
        count = min(count, source.subcarriers)
    return min(count, setup.subcarriers // impairments.group)


def thin(setup: Setup, matrices: int, h: Any) -> Any:
    """Evenly spread groups of a drop's frame, scaled to each user's power over the whole frame."""
    width, group = setup.subcarriers, setup.impairments.group
    starts = (2 * np.arange(matrices) + 1) * (width // group) // (2 * matrices) * group
    frame = setup.source.stretch(width, group)
    picks = frame[np.add.outer(starts, np.arange(group)).ravel()]
    power = (h.real**2 + h.imag**2).mean(axis=1, keepdims=True)
    whole, part = (power[places].mean(axis=0, keepdims=True) for places in (frame, picks))
    return h[picks] * (whole / (part + 1e-30)) ** 0.5


def predict_frame(
    setup: Setup,
    matrices: int,
    keys: Key[Array, " 4"],
    stored: Complex[Array, "V B U"] | None,
    rhos: Float[Array, " S"],
    active: Bool[Array, "M L S"],
) -> Tally:
    """The (M, L, S) terms of a `PredictedPoint`. A `stored` drop comes thinned."""
    h = _generate(setup, matrices, keys[0]) if stored is None else stored
    source = replace(setup.source, subcarriers=len(h), time_steps=1)
    narrow = replace(setup, source=source, subcarriers=len(h), links=[Link(code="none")])

    def finish(output: SoftOutput, wanted: Array) -> Tally:
        return map_active(partial(_predict, setup), wanted[:, 0], output.variance[:, 0])

    wanted = active.any(axis=1, keepdims=True)
    tally = detect(narrow, draw(narrow, keys, h), keys[3], rhos, wanted, finish)
    # All points share a drop's lot, so that their checks share most of their frames.
    lot = 1 - jax.random.uniform(jax.random.fold_in(keys[3], 2**30), dtype=jnp.float32)
    return {name: jnp.broadcast_to(v, active.shape) for name, v in (tally | {"lot": lot}).items()}


def _generate(setup: Setup, matrices: int, key: Key[Array, ""]) -> Complex[Array, "V B U"]:
    model = setup.source.draw
    if not isinstance(model, Model) or setup.impairments.group > 1:
        return thin(setup, matrices, setup.source.generate(key))
    spacing_hz = model.spacing_hz * model.subcarriers / matrices
    return replace(model, subcarriers=matrices, spacing_hz=spacing_hz)(key).astype(jnp.complex64)


def _predict(setup: Setup, variance: Float[Array, "V U"]) -> Tally:
    """One value for each link."""
    predict = partial(predict_ber, variance, subcarriers=setup.subcarriers)
    sinr_db = -10 * jnp.log10(jnp.clip(variance, *VARIANCE_RANGE)).mean(axis=0)
    return {
        "ber": jnp.stack([predict(link=link).mean() for link in setup.links]),
        "bler": jnp.stack([predict(link=link, blocks=True).mean() for link in setup.links]),
        "sinr_db": jnp.full(len(setup.links), sinr_db.mean()),
        "weakest_db": jnp.full(len(setup.links), sinr_db.min()),
    }
