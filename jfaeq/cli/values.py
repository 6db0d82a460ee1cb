"""Flag values: from what people type to the library's arguments."""

import os
import re
import sys
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from typing import Any

MOST_STEPS = 1000
MOST_EXPONENT = 300  # of ten, which a float can hold


def given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if hasattr(args, name)}


def build(kind: type, args: Namespace) -> Any:
    """A dataclass from the flags that carry its fields' names."""
    return kind(**given(args, *(field.name for field in fields(kind))))


def as_flags(message: str) -> str:
    """The library's messages name a setting as Python spells it, in backticks.

    >>> as_flags('`max_frames` is for `loss="ber"`; add `overwrite=True`, or `normalize=False`')
    '--max-frames is for --loss ber; add --overwrite, or --no-normalize'
    """

    def flag(setting: re.Match[str]) -> str:
        name, value = setting[1].replace("_", "-").replace("schedules", "schedule"), setting[2]
        forms = {None: f"--{name}", "True": f"--{name}", "False": f"--no-{name}"}
        return forms.get(value, f"--{name} {value}")

    return re.sub(r"""`(\w+)(?:=['"]?([^`'"]+)['"]?)?`""", flag, message)


def mend(word: str) -> str:
    """Read a Unicode minus or dash before a number, and keep argparse from taking it for a flag."""
    number = re.sub("[−–‐‑—]", "-", word)
    if not re.fullmatch(r"[-+\d.,:;\seE\[\]]*\d[-+\d.,:;\seE\[\]]*(dB|db)?", number):
        return word
    return f" {number}" if number.startswith("-") else number


def number(text: str) -> float:
    return float(_decimal(text))


def snr_values(text: str) -> list[float]:
    """One value, or start:stop:step with the stop included.

    >>> snr_values("−4:2:2"), snr_values("0:0.3:0.1")
    ([-4.0, -2.0, 0.0, 2.0], [0.0, 0.1, 0.2, 0.3])
    """
    parts = [_decimal(part) for part in text.split(":")]
    if len(parts) == 1:
        return [float(parts[0])]
    start, stop, step = parts if len(parts) == 3 else (*parts[:2], Decimal(1))
    values, matlabs = _steps(start, stop, step), _steps(start, step, stop) * (len(parts) == 3)
    is_whole = bool(values) and values[-1] == stop
    is_likelier = len(matlabs) > max(len(values), 1) or (len(matlabs) > 2 and matlabs[-1] == step)
    spelling = f"for MATLAB's {text.strip()}, write {start}:{step}:{stop}"
    if is_likelier and not is_whole:
        raise ArgumentTypeError(
            f"a range is start:stop:step, so this one misses its stop; {spelling}"
        )
    if len(parts) > 3 or not (is_whole or len(values) > 1):
        raise ArgumentTypeError(f"{text!r} is not start:stop:step with 1 to {MOST_STEPS} steps")
    if len(matlabs) > len(values):
        print(f"jfaeq: a range is start:stop:step; {spelling}", file=sys.stderr)
    return list(map(float, values))


def mcs_values(text: str) -> list[int]:
    """
    >>> mcs_values("16"), mcs_values("4:12:4")
    ([16], [4, 8, 12])
    """
    values = snr_values(text)
    if not all(value.is_integer() for value in values):
        raise ArgumentTypeError(f"an MCS is a whole number, which {text.strip()!r} does not give")
    return [int(value) for value in values]


def _steps(start: Decimal, stop: Decimal, step: Decimal) -> list[Decimal]:
    """Empty if the step leads away from the stop, or if there would be too many."""
    if not step or not 0 <= (count := (stop - start) / step) < MOST_STEPS:
        return []
    return [start + n * step for n in range(int(count) + 1)]


def word_format(text: str) -> tuple[int, int]:
    """Integer and fraction bits.

    >>> word_format("2.5"), word_format("Q5.1")
    ((2, 5), (5, 1))
    """
    if not (match := re.fullmatch(r"[qQsS]?(\d+)[.,:](\d+)", text.strip())):
        raise ArgumentTypeError(f"{text!r} is not INTEGER_BITS.FRACTION_BITS, such as 2.5")
    return int(match[1]), int(match[2])


def inches(text: str) -> list[float]:
    """
    >>> inches("3.5x2.6"), inches("4")
    ([3.5, 2.6], [4.0])
    """
    return [number(part) for part in re.split("[xX×]", text) if part]


def several(read: Callable[[str], Any], splits: bool) -> dict[str, Any]:
    """The `add_argument` options for several values.

    If it `splits`, spaces and commas within a word part them too, but for the path of an existing
    file, as in `my receiver.py:name`.
    """

    class Collect(Action):
        def __call__(
            self, parser: ArgumentParser, namespace: Namespace, words: Any, flag: str | None = None
        ) -> None:
            earlier = getattr(namespace, self.dest, self.default)
            values = [] if earlier is self.default else list(earlier)
            for word in (word for text in words for word in _split(text)) if splits else words:
                try:
                    value = read(word)
                except ArgumentTypeError as error:
                    raise ArgumentError(self, str(error)) from None
                except ValueError:
                    raise ArgumentError(self, f"cannot read {word!r}") from None
                values += value if isinstance(value, list) else [value]
            setattr(namespace, self.dest, values)

    return {"nargs": "+", "action": Collect}


def _split(text: str) -> list[str]:
    is_file = os.path.isfile(text.rpartition(":")[0])
    return [text] if is_file else re.findall(r"[^\s,;\[\]]+", text)


def _decimal(text: str) -> Decimal:
    try:
        value = Decimal(mend(text).strip().lower().removesuffix("db"))
    except InvalidOperation:
        raise ArgumentTypeError(f"{text.strip()!r} is not a number") from None
    if not value.is_finite() or abs(value.adjusted()) > MOST_EXPONENT:
        raise ArgumentTypeError(f"{text.strip()!r} is not a finite number of a usual size")
    return value


def array_shape(text: str) -> tuple[int, ...]:
    """
    >>> array_shape("8x16x2"), array_shape("4×4")
    ((8, 16, 2), (4, 4))
    """
    sizes = [size.strip() for size in re.split("[xX×,]", text)]
    if len(sizes) not in (2, 3) or not all(size.isdecimal() for size in sizes):
        raise ArgumentTypeError(f"write rows, columns and polarizations as in 8x16x2, not {text!r}")
    return tuple(map(int, sizes))
