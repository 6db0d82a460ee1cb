"""From the names, functions, resolutions and schedules that a caller gives to `Equalizer`s."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import warn_if_untrained
from jfaeq.equalizers.words import LEAST_BITS, MOST_BITS
from jfaeq.methods.builtin import METHODS, TABLE, BuiltIn, Method
from jfaeq.methods.equalizer import Equalizer, Function
from jfaeq.options import check_whole, choose
from jfaeq.storage import PathLike

Item = str | Equalizer | Schedule | Function
Equalizers = Item | Iterable[Any] | Mapping[str, Item]
Resolutions = Any  # a whole number, several, or None
Schedules = Schedule | PathLike | Iterable[Any] | Mapping[str, Any] | None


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
    given = _named_schedules(schedules)
    asked = [Alphabet.of(bits=n) for n in _each(bits)] + [Alphabet(n) for n in _each(levels)]
    alphabets = list(dict.fromkeys(asked or [s.alphabet for s in given.values()] or [Alphabet(2)]))
    items = [(name, _recognize(item)) for name, item in _named_items(equalizers)]
    methods = [item for _, item in items if isinstance(item, Method)]
    _check_fit(given, methods, alphabets)
    if asked and all(isinstance(item, Method) and not item.finite for _, item in items):
        warnings.warn("--bits and --levels do nothing at full precision", stacklevel=2)

    def expand(method: Method, name: str) -> Iterator[Equalizer]:
        for alphabet in [method.only] if method.only or not method.finite else alphabets:
            fitting = {
                label: schedule
                for label, schedule in given.items()
                if (schedule.variant, schedule.alphabet) == (method.variant, alphabet)
            }
            if not fitting:
                yield method.at(alphabet, name)
            for label, schedule in fitting.items():
                warn_if_untrained(schedule, source.antennas, source.users, source.name)
                named = len(fitting) > 1 or isinstance(schedules, Mapping)
                own = label if name == _method_of(schedule.variant).name else f"{name} {label}"
                yield method.at(schedule, own if named else name)

    chosen: list[Equalizer] = []
    for name, item in items:
        if isinstance(item, Method):
            chosen += expand(item, name or item.name)
        elif isinstance(item, Schedule):
            warn_if_untrained(item, source.antennas, source.users, source.name)
            chosen.append(_method_of(item.variant).at(item, name))
        else:
            chosen.append(as_equalizer(item, name))
    keys = [(equalizer.name, equalizer.levels) for equalizer in chosen]
    if not keys or len(set(keys)) < len(keys):
        raise ValueError(
            "give at least one equalizer, and each name only once; a dictionary names them"
        )
    if iterations is not None:
        _check_iterations(chosen, iterations)
    if word_bits is not None:
        _check_word_bits(chosen, word_bits)
    return chosen


def including(equalizers: Equalizers, method: Method) -> list[Any]:
    """These equalizers, after that built-in one if they lack it."""
    pairs = _named_items(equalizers)
    present = any(_recognize(item) is method for _, item in pairs)
    return [method.name] * (not present) + [{name: item} if name else item for name, item in pairs]


def as_equalizer(item: Any, name: str | None = None) -> Equalizer:
    """A plain function is a matrix function, or a detector if it needs three arguments."""
    if isinstance(item, Equalizer):
        return replace(item, name=name) if name else item
    if not callable(item):
        raise ValueError(
            f"{name or str(item)[:40]} is no equalizer; give a name, a function or a "
            "jfaeq.Equalizer"
        )
    name = name or getattr(getattr(item, "func", item), "__name__", type(item).__name__)
    if _accepts(item, 3) and not _accepts(item, 2):
        return Equalizer(str(name), detect=item)
    return Equalizer(str(name), matrix=item)


def _accepts(function: Function, count: int) -> bool:
    try:
        signature = inspect.signature(function)
        named = {"interference": None} if "interference" in signature.parameters else {}
        signature.bind(*range(count), **named)
    except (TypeError, ValueError):
        return False
    return True


def _recognize(item: Any) -> Any:
    return METHODS[choose("equalizer", item, METHODS)] if isinstance(item, str) else item


def _method_of(variant: str) -> Method:
    """The method that runs such a schedule and nothing more."""
    return next(method for method in TABLE if method.variant == variant)


def _each(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray) or hasattr(value, "tolist"):
        value = value.tolist()
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _named_items(equalizers: Equalizers) -> list[tuple[str | None, Any]]:
    if isinstance(equalizers, Mapping):
        return list(equalizers.items())
    pairs: list[tuple[str | None, Any]] = []
    for item in _each(equalizers):
        pairs += item.items() if isinstance(item, Mapping) else [(None, item)]
    return pairs


def _named_schedules(schedules: Schedules) -> dict[str, Schedule]:
    """By a dictionary's keys, their files' names, or their places in the list."""
    if isinstance(schedules, Mapping):
        return {str(name): _opened(item) for name, item in schedules.items()}
    items = _each(schedules)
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
    given: Mapping[str, Schedule], methods: Sequence[Method], alphabets: Sequence[Alphabet]
) -> None:
    """Every given schedule is used, and none is silently stood in for."""
    for schedule in given.values():
        name = _method_of(schedule.variant).name
        covered = [s.alphabet for s in given.values() if s.variant == schedule.variant]
        used = schedule.variant in [method.variant for method in methods]
        if used and (lacking := [alphabet for alphabet in alphabets if alphabet not in covered]):
            raise ValueError(
                f"--schedule is for {str(schedule.alphabet).replace('-', ' ')}, but {name} is "
                f"asked for a {lacking[0]} matrix; leave --bits and --levels out, or add a "
                "schedule for each resolution"
            )
        if not used or schedule.alphabet not in alphabets:
            raise ValueError(
                f"a schedule for {schedule.alphabet} {name} would go unused; add that to "
                "--equalizers, and its resolution to --bits or --levels"
            )


def _check_iterations(equalizers: Sequence[Equalizer], iterations: int) -> None:
    check_whole("--iterations", iterations, 1, 1000)
    for equalizer in equalizers:
        if equalizer.schedule and (own := equalizer.schedule.iterations) != iterations:
            raise ValueError(
                f"the schedule of {equalizer.name} has {own} iterations, not {iterations}; leave "
                "out --iterations or the schedule"
            )
    if not any(isinstance(e, BuiltIn) and e.method.variant for e in equalizers):
        names = ", ".join(method.name for method in TABLE if method.variant)
        warnings.warn(f"--iterations does nothing here, as it is for {names}", stacklevel=3)


def _check_word_bits(equalizers: Sequence[Equalizer], word_bits: int) -> None:
    check_whole("--word-bits", word_bits, LEAST_BITS, MOST_BITS)
    for equalizer in equalizers:
        if equalizer.schedule and (own := equalizer.schedule.word_bits) not in (None, word_bits):
            raise ValueError(
                f"the schedule of {equalizer.name} has words of {own} bits, not {word_bits}; leave "
                "out --word-bits or the schedule"
            )
    if not any(isinstance(e, BuiltIn) and e.method.variant == "pass" for e in equalizers):
        warnings.warn("--word-bits does nothing here, as it is for fame-pass", stacklevel=3)
