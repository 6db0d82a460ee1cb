"""From `--channel` and its flags to a channel."""

import functools
import inspect
import math
import warnings
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jfaeq import channels
from jfaeq.channels.files import ChannelSet
from jfaeq.channels.models import MODELS, SPELLINGS, SUBCARRIERS, Model
from jfaeq.channels.motion import SLOT
from jfaeq.channels.source import ChannelLike, is_model, show_reading
from jfaeq.cli import plugins
from jfaeq.cli.values import given
from jfaeq.methods.builtin import TABLE
from jfaeq.options import plain
from jfaeq.receiver.impairments import Impairments
from jfaeq.simulation.experiment import OF_BEAMS

SIZE_FLAGS = {
    "antennas": "--antennas",
    "array": "--array",
    "users": "--users",
    "subcarriers": "--subcarriers",
    "carrier_hz": "--carrier-ghz",
    "spacing_hz": "--spacing-khz",
    "separation_deg": "--separation-deg",
}
FILE_FLAGS = {
    "variable": "--variable",
    "axes": "--axes",
    "power_control": "--no-power-control",
    "time_step_s": "--time-step-s",
    "keep_fading": "--keep-fading",
    "drop_silent_users": "--drop-silent-users",
}
ARRAYS = (np.ndarray, jax.Array, list, tuple)
WIDEST_BAND_HZ = 1e10


def open_channel(name: str, args: Namespace) -> ChannelLike:
    size = _size(args)
    is_file = Path(name).expanduser().exists() and not name.endswith(".py") and not is_model(name)
    if is_file:
        return _open_file(name, size, args)
    if not is_model(name) and not plugins.is_plugin(name):
        raise ValueError(
            f"{name!r} is neither a model ({', '.join(MODELS)}) nor a file that exists"
        )
    if not is_model(name) and isinstance(array := plugins.load(name), ARRAYS):
        return _open_file(array, size, args)
    if is_model(name):
        size |= given(args, "power_control")
    if flags := [_flag(key, args) for key in given(args, *FILE_FLAGS) if key not in size]:
        kind = "a model" if is_model(name) else "no file or array"
        raise ValueError(f"{flags[0]} is for channel files, and {name} is {kind}; leave it out")
    if not is_model(name):
        return _open_plugin(name, size, args)
    model = Model(name, **size)
    settings = MODELS[model.name].settings
    if "spacing_hz" not in settings:
        if not (settings and ages(args)):
            _idle(size, args, f"{model.name} knows no frequencies", "carrier_hz", "spacing_hz")
        _idle(size, args, f"{model.name} knows no angles", "separation_deg")
        _idle(size, args, f"{model.name} has no power control", "power_control")
    elif model.subcarriers == 1 and not ages(args):
        _idle(size, args, "there is one subcarrier", "spacing_hz")
    return model


def receiver_options(args: Namespace) -> dict[str, Any]:
    """The arguments that describe the receiver, which all four functions take."""
    settings = given(args, *(field.name for field in fields(Impairments)))
    if plugins.is_plugin(settings.get("estimator", "")):
        settings["estimator"] = plugins.load(args.estimator)
    if getattr(args, "speed_kmh", 0) and not ages(args):
        warnings.warn("--speed-kmh does nothing without --symbols above 1", stacklevel=1)
    return {"impairments": Impairments(**settings)} | given(args, "symbols", "speed_kmh", *OF_BEAMS)


def ages(args: Namespace) -> bool:
    """Whether a matrix may serve more than one OFDM symbol."""
    is_varied = getattr(args, "vary", [None])[0] == "symbols"
    names = [getattr(args, name, "") for name in ("variant", "equalizer")]
    names = list(map(plain, [*names, *getattr(args, "equalizers", ())]))
    stages = [plain(method.name) for method in TABLE if method.is_first_stage]
    if {"beams", *stages} & set(names) or given(args, *OF_BEAMS):
        return True
    default = SLOT if getattr(args, "command", "") == "design" else 1
    return is_varied or bool(np.max(getattr(args, "symbols", default)) > 1)


def _size(args: Namespace) -> dict[str, Any]:
    """The size flags that were given, in the library's names and units."""
    size = given(args, "antennas", "array", "users", "subcarriers", "separation_deg")
    if hasattr(args, "carrier_ghz"):
        if not 0.1 <= args.carrier_ghz <= 1000:
            raise ValueError(
                f"--carrier-ghz is in GHz, from 0.1 to 1000, not {args.carrier_ghz:g}; "
                "write 60 for 60 GHz"
            )
        size["carrier_hz"] = 1e9 * args.carrier_ghz
    if hasattr(args, "spacing_khz"):
        khz = args.spacing_khz
        size["spacing_hz"] = 1e3 * khz
        unit = f"--spacing-khz is in kHz, so {khz:g} means {khz / 1e3:g} MHz; write 240 for 240 kHz"
        if not khz > 0:
            raise ValueError(f"--spacing-khz must be positive, not {khz:g}")
        is_wide = 1e3 * khz * size.get("subcarriers", SUBCARRIERS) > WIDEST_BAND_HZ
        if khz >= 15e3 and (is_wide or math.log2(khz / 15e3).is_integer()):  # 5G's, in Hz
            raise ValueError(unit)
    return size


def _open_file(path: Any, size: dict[str, Any], args: Namespace) -> ChannelSet:
    if size.keys() & {"antennas", "array", "carrier_hz", "separation_deg"}:
        raise ValueError(
            "a file fixes the antennas, the carrier and the users' places; leave out --antennas, "
            "--array, --carrier-ghz and --separation-deg"
        )
    drops = channels.load(path, **size, **given(args, *FILE_FLAGS))
    show_reading(drops, print)
    has_time = drops.steps > 1 and ages(args)
    if not has_time and getattr(args, "command", "") != "inspect":
        reason = "a matrix serves one symbol" if drops.steps > 1 else "there are no time steps"
        _idle(given(args, "time_step_s"), args, reason, "time_step_s")
    if not drops.has_paths:
        idle = ["spacing_hz"] * (not has_time) + ["subcarriers"] * (not _stretches(args))
        _idle(size, args, f"{drops.name} holds frequency responses on their own grid", *idle)
    elif drops.shape[1] == 1 and not has_time:
        _idle(size, args, "there is one subcarrier", "spacing_hz")
    if hasattr(args, "keep_fading") and not getattr(args, "power_control", True):
        _idle(given(args, "power_control"), args, "--keep-fading implies it", "power_control")
    return drops


def _open_plugin(name: str, size: dict[str, Any], args: Namespace) -> Any:
    """A function gets the size flags that it has parameters for."""
    channel = plugins.load(name)
    if not callable(channel):
        idle = [key for key in size if key != "subcarriers" or not _stretches(args)]
        _idle(size, args, f"{name} has its own size", *idle)
        return channel
    parameters = inspect.signature(channel).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    taken = {key: value for key, value in size.items() if takes_all or key in parameters}
    for key in size.keys() - taken.keys():
        _idle(size, args, f"{name} has no parameter {key!r}", key)
    return functools.partial(channel, **taken) if taken else channel


def _stretches(args: Namespace) -> bool:
    """Whether stored drops are stretched over a frame of --subcarriers."""
    command = getattr(args, "command", None)
    is_impaired = command == "export" and receiver_options(args)["impairments"] != Impairments()
    is_coded = command == "tune" and plain(str(getattr(args, "loss", ""))) == "ber"
    return command in ("ber", "design") or is_impaired or is_coded


def _idle(options: dict[str, Any], args: Namespace, reason: str, *keys: str) -> None:
    """Warn of these flags, unless another channel of the run has a use for them."""
    names = getattr(args, "channel", [])
    is_shared = isinstance(names, list) and len(names) > 1
    if is_shared and any(
        is_model(name) and "spacing_hz" in MODELS[SPELLINGS[plain(name)]].settings for name in names
    ):
        return
    for key in filter(options.__contains__, keys):
        text = f"{_flag(key, args)} does nothing here, as {reason}; leave it out"
        warnings.warn(text, stacklevel=1)


def _flag(key: str, args: Namespace) -> str:
    if key == "power_control" and args.power_control:
        return "--power-control"
    return (SIZE_FLAGS | FILE_FLAGS)[key]
