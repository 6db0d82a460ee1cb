"""`vary`: any setting on the x-axis, as a loop over `simulate` or `design`."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

from jfaeq import devices, locking, storage
from jfaeq.channels.models import MODELS, SIZE, Model
from jfaeq.channels.source import is_model
from jfaeq.link.modem import Link
from jfaeq.options import check_whole, choose
from jfaeq.progress import say
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.files import remove_run
from jfaeq.results.point import Record
from jfaeq.results.series import NAMES, Series, Value, joined
from jfaeq.simulation import resuming
from jfaeq.simulation.experiment import OF_BEAMS, Experiment
from jfaeq.simulation.prediction import sampler_for
from jfaeq.simulation.simulate import simulate
from jfaeq.tradeoff.design import design
from jfaeq.tradeoff.plan import Plan

Options = dict[str, Any]  # the arguments of `simulate` or `design`

COMMANDS: dict[Any, str] = {simulate: "ber", design: "design"}
ARGUMENTS = (
    *SIZE,
    *OF_BEAMS,
    "iterations",
    "word_bits",
    "bits",
    "levels",
    "seed",
    "symbols",
    "speed_kmh",
)
OF_A_MODEL = ("carrier_hz", "spacing_hz", "separation_deg")
OF_THE_RECEIVER = ("pilot_db", "adc_bits", "group", "modes", "interferers", "interferer_db")
OF_AN_EXPERIMENT = (*ARGUMENTS, "channel", "equalizers", "schedules", "link", "impairments")
MOST_VALUES = 1000


def vary(
    function: Callable[..., Any], setting: str, values: Any, /, **options: Any
) -> list[Record]:
    """Run `simulate` or `design` once for each value of a setting, with the same seed.

    Args:
        function: `jfaeq.simulate` or `jfaeq.design`.
        setting: One of its arguments `antennas`, `users`, `subcarriers`, `iterations`,
            `word_bits`, `bits`, `levels`, `seed`, `symbols`, `speed_kmh`, `ports`, `beam_symbols`
            and `second_levels`; a model's `carrier_hz`, `spacing_hz` or `separation_deg`; the
            impairments' `pilot_db`, `adc_bits`, `group`, `modes`, `interferers` or
            `interferer_db`; or the link's `mcs`.
            Varied `antennas` form a line, which takes the place of a model's panel.
        values: Its values, as a list, a range or an array.
        **options: The function's other arguments, by name. `out` gets a subfolder for each value,
            which resumes and extends, and `vary.csv` and `vary.png` for all that it has.

    Returns:
        The rows of `vary.csv`: those of each run, with the setting as one more column.
    """
    if function not in COMMANDS:
        raise ValueError("vary takes jfaeq.simulate or jfaeq.design as its first argument")
    setting = choose("setting", setting, (*ARGUMENTS, *OF_A_MODEL, *OF_THE_RECEIVER, "mcs"))
    if options.get(setting) is not None:
        raise ValueError(f"{setting} is both given and varied; leave out {setting}=")
    inspect.signature(function).bind(**options)
    # Every run reads them again.
    options = {name: list(v) if isinstance(v, Iterator) else v for name, v in options.items()}
    return run_series(function, setting, values, partial(_with, function, options, setting))


def run_series(
    function: Callable[..., Any],
    setting: str,
    values: Any,
    options_at: Callable[[Value], Options],
) -> list[Record]:
    """Every value is checked before the first one runs."""
    asked, options_at = _numbers(setting, values), cache(options_at)
    options = options_at(asked[0])
    out = None if options.get("out") is None else Path(options["out"])
    series = Series(out or Path(), COMMANDS[function], setting, [])
    resumes, tables = out is not None and not options.get("overwrite"), {}
    with locking.hold(out and out / NAMES[0]):
        series = _resumed(series) if resumes else series
        stale = series.earlier_runs() if out and not resumes else []
        devices.check_agreement({"the finished values": series.values})
        for value in dict.fromkeys(asked + series.values):
            try:
                _check(function, options_at(value), series.subfolder(value) if resumes else None)
            except ValueError as error:
                raise ValueError(f"at {setting}={value}, {error}") from error
        for number, value in enumerate(asked, 1):
            if options.get("progress"):
                say(f"{setting}={value}, run {number} of {len(asked)}")
            answer = function(**options_at(value) | {"out": out and series.subfolder(value)})
            tables[value] = answer.rows() if function is simulate else answer
            series = replace(series, values=sorted({*series.values, value}))
            if out and devices.is_lead():
                while stale:  # only now, so that a run that fails at once loses nothing
                    if (folder := stale.pop()) != series.subfolder(value):
                        remove_run(folder)
                series.save()
        return series.rows() if out and devices.is_lead() else joined(series.column, tables)


def _numbers(setting: str, values: Any) -> list[Value]:
    """Whole ones as integers, so that 4 and 4.0 share a subfolder."""
    values = values.tolist() if hasattr(values, "tolist") else values
    values = list(values) if isinstance(values, Iterable) else []
    is_valid = all(isinstance(v, Real) and type(v) is not bool and math.isfinite(v) for v in values)
    if not is_valid or not 1 <= len(values) <= MOST_VALUES:
        raise ValueError(f"give {setting} a list of 1 to {MOST_VALUES} numbers, such as [4, 8, 16]")
    return list(
        dict.fromkeys(int(value) if value == int(value) else float(value) for value in values)
    )


def _with(function: Any, options: Options, setting: str, value: Any) -> Options:
    """The options with the setting at that value, wherever it belongs."""
    channel, change = options["channel"], {setting: value}
    if setting in OF_THE_RECEIVER and setting not in inspect.signature(function).parameters:
        impairments = options.get("impairments") or Impairments()
        return options | {"impairments": replace(impairments, **change)}
    if setting == "mcs":
        if not isinstance(link := options.get("link"), Link) or link.code != "nr":
            raise ValueError('to vary the MCS, give one link like jfaeq.Link(code="nr", mcs=0)')
        change["modulation"] = None  # the MCS sets it
        return options | {"link": replace(link, **change)}
    if setting in OF_A_MODEL and isinstance(channel, str) and is_model(channel):
        channel = Model(channel, **{n: options[n] for n in SIZE if options.get(n) is not None})
    if setting in SIZE:
        check_whole(setting, value, 1, 2**31)
    is_built_in = isinstance(channel, Model)
    known = MODELS[channel.name].settings if is_built_in else ()
    if known and "spacing_hz" not in known:  # frequencies then matter only as time passes
        known = ("carrier_hz", "spacing_hz") * (
            options.get("symbols") not in (1, None) or function is design
        )
    if setting in OF_A_MODEL and setting not in known:
        name = channel.name if is_built_in else "a channel of your own"
        raise ValueError(
            f"{name} has no {setting} to vary; choose a model such as nlos or umi-nlos"
        )
    if setting == "antennas" and is_built_in:  # as in the command, they make a line
        return options | {"channel": replace(channel, antennas=value, array=None)}
    if setting in (*SIZE, *OF_A_MODEL) and is_built_in:
        return options | {"channel": replace(channel, **change)}
    return options | change


def _resumed(series: Series) -> Series:
    """With the values that its folder has already."""
    path = series.folder / NAMES[0]
    if not path.exists():
        storage.check_absent(series.folder / name for name in NAMES)
        return series
    stored = Series.load(path)
    kinds = ({"the command": s.command, "the setting": s.setting} for s in (stored, series))
    storage.check_same(path, *kinds)
    return replace(series, values=stored.values)


def _check(function: Callable[..., Any], options: Options, folder: Path | None) -> None:
    """That this is an experiment, and the one that the folder holds."""
    call = inspect.signature(function).bind(**options)
    call.apply_defaults()
    given = call.arguments
    arguments: Options = {name: given[name] for name in OF_AN_EXPERIMENT} | {"snr_db": 0}
    if function is design:
        experiment = Plan.of(**arguments, group=given["group"], modes=given["modes"]).first()
    else:
        experiment = Experiment.of(**arguments)
    sampler = sampler_for(experiment, given["predict"], given["check_frames"])
    if folder:
        resuming.check(folder, sampler)
