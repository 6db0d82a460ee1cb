"""The table of built-in channel models. To add one, give it a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from jaxtyping import Array, Complex, PRNGKeyArray

from jfaeq import storage
from jfaeq.channels.geometry import SEPARATION_DEG, check_separation
from jfaeq.channels.limits import check_size
from jfaeq.channels.microcell import mmmagic
from jfaeq.channels.scenarios import check_carrier
from jfaeq.channels.taps import awgn, rayleigh
from jfaeq.options import choose

SUBCARRIERS = 1200
SIZE = ("antennas", "users", "subcarriers")
CELL = ("carrier_hz", "spacing_hz", "separation_deg", "power_control")


class Traits(NamedTuple):
    """What the rest of jfaeq may know of a channel. A user's own has the defaults."""

    generate: Callable[..., Array] | None = None
    settings: tuple[str, ...] = ()  # the fields of `Model` that it takes, besides the size
    is_white: bool = False  # its antennas fade independently, so H is well conditioned
    is_scattered: bool = False  # it fades richly, and no two users look nearly alike
    is_smooth: bool = False  # it changes little over the band
    size: tuple[int, int] = (256, 16)  # the antennas and users that it has by default


MODELS = {
    "rayleigh": Traits(rayleigh, is_white=True, is_scattered=True),
    "los": Traits(partial(mmmagic, scenario="los"), CELL, is_smooth=True),
    "nlos": Traits(partial(mmmagic, scenario="nlos"), CELL, is_scattered=True),
    "awgn": Traits(awgn, is_white=True, is_smooth=True, size=(1, 1)),
}


@dataclass(frozen=True)
class Model:
    """A built-in channel at a size of your choice. Call it with a key for one drop.

    Attributes:
        name: `"rayleigh"`, `"los"`, `"nlos"` or `"awgn"`.
        antennas: By default 256; `"awgn"` has one for each user.
        users: By default 16; `"awgn"` has 1.
        subcarriers: Those of a drop.
        carrier_hz: Like the rest, only for `"los"` and `"nlos"`; see `mmmagic`.

    >>> import jax
    >>> Model("los", antennas=8, users=2, subcarriers=3)(jax.random.key(0)).shape
    (3, 8, 2)
    """

    name: str
    antennas: int | Any = None
    users: int | Any = None
    subcarriers: int = SUBCARRIERS
    carrier_hz: float | int = 60e9
    spacing_hz: float | int = 240e3
    separation_deg: float | int = SEPARATION_DEG
    power_control: bool = True

    def __post_init__(self) -> None:
        vars(self)["name"] = choose("channel", self.name, MODELS)
        antennas, users = MODELS[self.name].size
        if self.users is None:
            vars(self)["users"] = users
        if self.antennas is None:
            vars(self)["antennas"] = max(antennas, self.users)
        check_size(**{name: getattr(self, name) for name in SIZE}, is_drawn=True)
        check_separation(self.separation_deg, self.users)
        if "carrier_hz" in MODELS[self.name].settings:
            check_carrier(self.carrier_hz)

    def __call__(self, key: PRNGKeyArray) -> Complex[Array, "W B U"]:
        generate, settings = MODELS[self.name].generate, MODELS[self.name].settings
        assert generate is not None
        return generate(key, **{name: getattr(self, name) for name in (*SIZE, *settings)})

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values; `Model(**settings)` is the inverse."""
        return storage.settings(self, always=("name", *SIZE, "carrier_hz", "spacing_hz"))
