"""How each kind of channel ages, while a matrix from time 0 serves its OFDM symbols."""

import inspect
import math
import warnings
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp

from jfaeq.channels.files.course import OR_STILL, Course, symbols_covered
from jfaeq.channels.motion import SLOT, check_speed, symbol_s
from jfaeq.channels.paths import usual_spacing_hz
from jfaeq.channels.source import Source, as_source
from jfaeq.fingerprints import fingerprint
from jfaeq.options import check_whole
from jfaeq.progress import say

FARTHEST_M = 1.0  # that a user may move before the models' fixed angles become unfair
BEAM_S = 0.02  # a first stage's usual life
BEAM_SHARE = 0.5  # of that way, for a first stage, which lives on those angles


def lasting(source: Source, symbols: int, speed_kmh: Any = None) -> Source:
    """The source, for matrices of that lifetime. `speed_kmh` overrides its own speed."""
    check_whole("symbols", symbols, 1, 2**31 - 1)
    if speed_kmh is not None:
        source = _at_speed(source, speed_kmh)
    source = replace(source, symbols=int(symbols))
    if symbols == 1 or speed_kmh == 0:
        return source
    if source.model:
        return _of_model(source)
    if "time_s" in _parameters(source):
        return _of_function(source)
    if source.drops is not None and source.drops.steps > 1:
        return _of_file(source)
    if symbols > SLOT:
        lack = "parameter 'time_s'" if source.draw else "time steps"
        raise ValueError(
            f"{source.name} has no {lack}, so it cannot say how a matrix ages over {symbols} "
            f"symbols; keep `symbols` within one slot of {SLOT}, {OR_STILL}"
        )
    say(f"{source.name} cannot say how it ages, so it stands still for the {symbols} symbols")
    return source


def longest_life(source: Source, speed_kmh: Any = None) -> float | int:
    """The most symbols for which the source can say how a matrix ages."""
    model = source.model
    speed_kmh = model.speed_kmh if model and speed_kmh is None else speed_kmh
    if model and speed_kmh and not source.traits.is_white:
        return FARTHEST_M / (speed_kmh / 3.6 * symbol_s(model.spacing_hz))
    if model or speed_kmh == 0 or "time_s" in _parameters(source):
        return math.inf
    has_steps = source.drops is not None and source.drops.steps > 1
    return symbols_covered(source.drops) if has_steps else SLOT


def shortened(source: Source, symbols: int) -> Source:
    """The same drops of a source that lasts longer, for matrices of this lifetime."""
    if symbols > 1 or source.course:
        return replace(source, symbols=symbols)
    description = {name: value for name, value in source.description.items() if name != "motion"}
    return replace(source, symbols=1, symbol_s=0.0, description=description)


def beam_life(source: Source, beam_symbols: Any, symbols: int, speed_kmh: Any = None) -> int:
    """The symbols that a first stage serves. By default 20 ms, or what the source can tell."""
    check_whole("symbols", symbols, 1, 2**31 - 1)
    most = longest_life(source, speed_kmh) * (BEAM_SHARE if source.model else 1)
    if beam_symbols is None:
        beam_symbols = max(int(min(round(BEAM_S / symbol_s(_spacing_hz(source))), most)), symbols)
    check_whole("beam_symbols", beam_symbols, 1, 2**31 - 1)
    if beam_symbols < symbols:
        raise ValueError(
            f"a first stage must outlast the second, but `beam_symbols` is {beam_symbols} and "
            f"`symbols` is {symbols}; raise the one, or lower the other"
        )
    if beam_symbols > most:
        cause = f"{source.name} can say how it ages for only {int(most)}"
        if source.model:
            cause = f"a user moves half a metre in {int(most)}, and {source.name} keeps its angles"
        flag = "`symbols`" if symbols > most else "`beam_symbols`"
        raise ValueError(
            f"a first stage cannot serve {beam_symbols} symbols, since {cause}; lower {flag}"
            + f", {OR_STILL}" * (source.model is None)
        )
    return int(beam_symbols)


def _at_speed(source: Source, speed_kmh: Any) -> Source:
    check_speed(speed_kmh)
    if source.model:
        return as_source(replace(source.model, speed_kmh=speed_kmh))
    if source.draw and "speed_kmh" in _parameters(source):
        return as_source(partial(source.draw, speed_kmh=speed_kmh))
    if speed_kmh:
        raise ValueError(
            f"the users of {source.name} move as they do, so `speed_kmh` can only be 0; leave it "
            "out" + ", or give the function a parameter 'speed_kmh'" * bool(source.draw)
        )
    return source


def _of_model(source: Source) -> Source:
    model = source.model
    if not model or not model.speed_kmh or "speed_kmh" not in source.traits.settings:
        return source
    metres = model.speed_kmh / 3.6 * source.symbols * symbol_s(model.spacing_hz)
    if metres > FARTHEST_M and not source.traits.is_white:
        warnings.warn(
            f"a user moves {metres:.1f} m during the {source.symbols} symbols, but {source.name} "
            "keeps its angles, so the matrix ages too slowly; lower `symbols`",
            stacklevel=5,
        )
    return replace(source, symbol_s=symbol_s(model.spacing_hz))


def _of_function(source: Source) -> Source:
    spacing_hz = _spacing_hz(source)
    if "spacing_hz" not in _defaults(source):
        say(
            f"{source.name} gives no parameter 'spacing_hz' a value, so an OFDM symbol lasts "
            f"{1e6 * symbol_s(spacing_hz):.2f} µs, as at {spacing_hz / 1e3:g} kHz"
        )
    source = replace(source, symbol_s=symbol_s(spacing_hz))
    motion = fingerprint(source.generate, jax.random.key(0), jnp.int32(1))
    return replace(source, description=source.description | {"motion": motion})


def _of_file(source: Source) -> Source:
    course = Course.of(source.drops, source.symbols)
    return replace(
        source,
        subcarriers=source.band,
        time_steps=1,
        description=source.description | {"steps_per_symbol": round(course.pace, 9)},
        symbol_s=symbol_s(source.drops.spacing_hz),
        course=course,
    )


def _spacing_hz(source: Source) -> float:
    own, given = source.model or source.drops, _defaults(source)
    usual = usual_spacing_hz(given.get("carrier_hz", 60e9))
    return float(getattr(own, "spacing_hz", None) or given.get("spacing_hz", usual))


def _defaults(source: Source) -> dict[str, float]:
    defaults = {name: parameter.default for name, parameter in _parameters(source).items()}
    return {name: float(value) for name, value in defaults.items() if isinstance(value, Real)}


def _parameters(source: Source) -> Any:
    return inspect.signature(source.draw).parameters if source.draw else {}
