"""Checks on named options, forgiving of how people type them.

A message names a setting as Python spells it, in backticks. The commands turn that into its flag.
"""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral
from typing import Any


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def name_of(function: Any, default: str = "custom") -> str:
    """That of a user's function, also behind `functools.partial`."""
    return getattr(getattr(function, "func", function), "__name__", default)


def choose(what: str, name: object, choices: Iterable[str]) -> str:
    """The choice that `name` spells.

    >>> choose("equalizer", "FL_MMSE", ["lmmse", "fl-mmse"])
    'fl-mmse'
    """
    spellings = {plain(choice): choice for choice in choices}
    if not isinstance(name, str) or plain(name) not in spellings:
        raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(spellings.values())}")
    return spellings[plain(name)]


def check_whole(what: str, value: object, least: int, most: int) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not least <= value <= most:  # type: ignore[operator]
        what = f"`{what}`" if what.isidentifier() else what
        raise ValueError(f"{what} must be a whole number from {least} to {most}, not {value!r}")


def check_snr(snr_db: Any) -> None:
    values = list(snr_db) if isinstance(snr_db, Iterable) else [snr_db]
    if not 1 <= len(values) <= 1000 or not all(-100 <= value <= 200 for value in values):
        raise ValueError("give 1 to 1000 SNR values, each from -100 to 200 dB")
