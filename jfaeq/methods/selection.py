"""From the names, functions, resolutions and schedules that a caller gives to `Equalizer`s."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.own import Function, accepts, has_parameter
from jfaeq.methods.builtin import METHODS, TABLE, BuiltIn, Method, equalizer_of
from jfaeq.methods.equalizer import Equalizer
from jfaeq.networks import OWN, network_class
from jfaeq.networks.functions import warn_if_untrained
from jfaeq.networks.schedule import Schedule
from jfaeq.networks.words import LEAST_BITS, MOST_BITS
from jfaeq.options import check_whole, choose, name_of
from jfaeq.storage import PathLike

Item = str | Equalizer | Schedule | Function
Equalizers = Item | Iterable[Any] | Mapping[str, Item]
Resolutions = Any  # a whole number, several, or None
Schedules = Schedule | PathLike | Iterable[Any] | Mapping[str, Any] | None


class OwnMethod(NamedTuple):
    """A user's network, which takes its resolutions and schedules as a `Method` does."""

    module: Any
    name: str
    runs: str  # the name of its class, which its schedules have
    finite: bool = True
    only: None = None
    default: Alphabet = Alphabet(2)

    def at(self, setting: Schedule | Alphabet, name: str) -> Equalizer:
        schedule = network_class(OWN).of(self.module, setting)
        if isinstance(setting, Alphabet):
            warnings.warn(
                f"{name} runs with the parameters that it came with; to run trained ones, give "
                "what tune wrote as `schedules`",
                stacklevel=2,
            )
        return equalizer_of(schedule, name)


def select(
    equalizers: Equalizers,
    source: Source,
    *,
    bits: Resolutions = None,
    levels: Resolutions = None,
    schedules: Schedules = (),
    iterations: int | None = None,
    word_bits: int | None = None,
) -> list[Equalizer]:
    """One value for each equalizer and, where it has them, each resolution and schedule.

    One that needs a schedule and is given none has only its alphabet, until `with_schedule`.
    """
    given = named_schedules(schedules)
    asked = [Alphabet.of(bits=n) for n in each(bits)] + [Alphabet(n) for n in each(levels)]
    alphabets = list(dict.fromkeys(asked or [s.alphabet for s in given.values()]))
    items = [(name, _recognize(item, given)) for name, item in _named_items(equalizers)]
    methods = [item for _, item in items if isinstance(item, Method | OwnMethod)]
    _check_fit(given, [method.runs for method in methods], alphabets)
    if asked and len(methods) == len(items) and not any(method.finite for method in methods):
        warnings.warn("`bits` and `levels` do nothing at full precision", stacklevel=2)

    def expand(method: Any, name: str) -> Iterator[Equalizer]:
        is_fixed = method.only or not method.finite
        for alphabet in [method.only] if is_fixed else alphabets or [method.default]:
            fitting = [
                k for k, s in given.items() if (s.name, s.alphabet) == (method.runs, alphabet)
            ]
            if not fitting:
                yield method.at(alphabet, name)
            for label in fitting:
                named = len(fitting) > 1 or isinstance(schedules, Mapping)
                own = label if name == method.runs else f"{name} {label}"
                yield method.at(given[label], own if named else name)

    chosen: list[Equalizer] = []
    for name, item in items:
        if isinstance(item, Method | OwnMethod):
            chosen += expand(item, name or item.name)
        else:
            chosen.append(_as_equalizer(item, name))
    for schedule in (equalizer.schedule for equalizer in chosen if equalizer.schedule):
        warn_if_untrained(schedule, source.antennas, source.users, source.name)
    keys = [(equalizer.name, equalizer.levels) for equalizer in chosen]
    if not keys or len(set(keys)) < len(keys):
        raise ValueError(
            "give at least one equalizer, and each name only once; a dictionary names them"
        )
    if iterations is not None:
        check_whole("iterations", iterations, 1, 1000)
        _check_setting(chosen, "iterations", iterations, lambda _: True)
    if word_bits is not None:
        check_whole("word_bits", word_bits, LEAST_BITS, MOST_BITS)
        _check_setting(chosen, "word_bits", word_bits, lambda network: network.has_words)
    return chosen


def _as_equalizer(item: Any, name: str | None) -> Equalizer:
    """A plain function is a matrix function, or a detector if it needs three arguments."""
    if isinstance(item, Schedule):
        return equalizer_of(item, name)
    if isinstance(item, Equalizer):
        return replace(item, name=name) if name else item
    if not callable(item):
        raise ValueError(
            f"{name or str(item)[:40]} is no equalizer; give a name, a function or a "
            "jfaeq.Equalizer"
        )
    name = name or name_of(item, type(item).__name__)
    if accepts(item, 3) and not accepts(item, 2):
        return Equalizer(str(name), detect=item)
    return Equalizer(str(name), matrix=item)


def _recognize(item: Any, given: Mapping[str, Schedule]) -> Any:
    if isinstance(item, str):
        return METHODS[choose("equalizer", item, METHODS)]
    kind = item if isinstance(item, type) else type(item)
    has_schedule = any(schedule.name == kind.__name__ for schedule in given.values())
    is_network = has_schedule or has_parameter(kind.__call__, "quantize")
    return OwnMethod(item, kind.__name__, kind.__name__) if is_network else item


def each(value: Any) -> list[Any]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _named_items(equalizers: Equalizers) -> list[tuple[str | None, Any]]:
    if isinstance(equalizers, Mapping):
        return list(equalizers.items())
    pairs: list[tuple[str | None, Any]] = []
    for item in each(equalizers):
        pairs += item.items() if isinstance(item, Mapping) else [(None, item)]
    return pairs


def named_schedules(schedules: Schedules) -> dict[str, Schedule]:
    """By a dictionary's keys, their files' names, or their places in the list."""
    if isinstance(schedules, Mapping):
        return {str(name): _opened(item) for name, item in schedules.items()}
    items = each(schedules)
    opened = [_opened(item) for item in items]
    paths = [
        Path(f"schedule {place}" if isinstance(item, Schedule) else item)
        for place, item in enumerate(items, 1)
    ]
    stems = [path.stem for path in paths]
    names = [path.stem if stems.count(path.stem) == 1 else str(path) for path in paths]
    return dict(zip(names, opened, strict=True))


def _opened(item: Any) -> Schedule:
    if isinstance(item, str | os.PathLike):
        return Schedule.load(item)
    if not isinstance(item, Schedule):
        raise ValueError(f"schedules must be jfaeq.Schedule values or paths, not {str(item)[:40]}")
    return item


def _check_fit(
    given: Mapping[str, Schedule], runs: Sequence[str | None], alphabets: Sequence[Alphabet]
) -> None:
    """Every given schedule is used, and none is silently stood in for."""
    for schedule in given.values():
        name, covered = (
            schedule.name,
            [s.alphabet for s in given.values() if s.name == schedule.name],
        )
        if name in runs and (lacking := [a for a in alphabets if a not in covered]):
            raise ValueError(
                f"the schedule is for {str(schedule.alphabet).replace('-', ' ')}, but {name} is "
                f"asked for a {lacking[0]} matrix; leave `bits` and `levels` out, or add a "
                "schedule for each resolution"
            )
        if name not in runs or schedule.alphabet not in alphabets:
            raise ValueError(
                f"a schedule for {schedule.alphabet} {name} would go unused; add that to the "
                "equalizers, and its resolution to `bits` or `levels`"
            )


def _check_setting(
    equalizers: Sequence[Equalizer], setting: str, value: int, has_it: Callable[[Any], bool]
) -> None:
    """It must act on some equalizer, and contradict no schedule."""
    methods = [method for method in TABLE if method.network and has_it(method.network)]
    served = [e for e in equalizers if isinstance(e, BuiltIn) and e.method in methods]
    for equalizer in served:
        if (own := getattr(equalizer.schedule, setting, None)) not in (None, value):
            raise ValueError(
                f"the schedule of {equalizer.name} has {own} {setting.replace('_', ' ')}, not "
                f"{value}; leave out `{setting}` or the schedule"
            )
    if not served:
        names = ", ".join(method.name for method in methods)
        warnings.warn(f"`{setting}` does nothing here, as it is for {names}", stacklevel=3)
