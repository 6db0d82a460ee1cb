"""The table of built-in channel models. To add one, give it a line here."""

from collections.abc import Callable
from dataclasses import InitVar, asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

from jaxtyping import Array, Complex, PRNGKeyArray

from jfaeq.channels import microcell
from jfaeq.channels.geometry import SEPARATION_DEG, check_separation
from jfaeq.channels.limits import check_size
from jfaeq.channels.motion import SPEED_KMH, Aged, Time, check_speed, check_time
from jfaeq.channels.panel import Panel
from jfaeq.channels.paths import add_few_paths, add_paths, check_spacing, usual_spacing_hz
from jfaeq.channels.taps import awgn, rayleigh
from jfaeq.channels.tr38901 import scenarios as standard
from jfaeq.channels.tr38901.rays import drop
from jfaeq.options import choose, plain

SUBCARRIERS = 1200
SIZE = ("antennas", "users", "subcarriers")
CELL = ("array", "carrier_hz", "spacing_hz", "separation_deg", "power_control", "speed_kmh")


class Traits(NamedTuple):
    """What the rest of jfaeq may know of a channel. A user's own has the defaults."""

    generate: Any = None  # from a `Model`, a key and a time to an `Aged`, in the layout of rows
    settings: tuple[str, ...] = ()  # the fields of `Model` that it takes, besides the size
    is_white: bool = False  # its antennas fade independently, so H is well conditioned
    is_smooth: bool = False  # it changes little over the band
    size: tuple[int, int] = (256, 16)  # the antennas and users that it has by default
    array: Panel | None = None  # and its panel
    carrier_hz: float = 60e9
    check: Callable[["Model"], None] = lambda _: None  # refuses what the model does not cover
    generate_alone: Any = None  # the same, where another way is faster if H itself is wanted


def _textbook(function: Callable[..., Array], *settings: str, **traits: Any) -> Traits:
    def generate(model: "Model", key: PRNGKeyArray, time_s: Time) -> Aged:
        draw = partial(function, key, **{name: getattr(model, name) for name in (*SIZE, *settings)})
        return Aged(draw(), draw(time_s=time_s) if settings and time_s is not None else None)

    return Traits(generate, settings, is_white=True, **traits)


MICROCELL = Traits(microcell.drop, CELL, check=microcell.check)
STANDARD = Traits(
    partial(drop, add_paths=add_paths),
    CELL,
    array=Panel(8, 16, 2),
    carrier_hz=28e9,
    check=lambda model: standard.check_carrier(model.carrier_hz),
    generate_alone=partial(drop, add_paths=add_few_paths),
)
MODELS = {
    "rayleigh": _textbook(rayleigh, "carrier_hz", "speed_kmh"),
    "los": MICROCELL._replace(is_smooth=True),
    "nlos": MICROCELL,
    "umi-los": STANDARD,
    "umi-nlos": STANDARD,
    "uma-los": STANDARD,
    "uma-nlos": STANDARD,
    "awgn": _textbook(awgn, is_smooth=True, size=(1, 1)),
}
SPELLINGS = {plain(name): name for name in MODELS}


@dataclass(frozen=True)
class Model:
    """A built-in channel at a size of your choice. Call it with a key for one drop.

    `model(key, time_s=t)` is the drop of `model(key)`, t seconds later.

    Attributes:
        name: `"rayleigh"`; mmMAGIC's `"los"` or `"nlos"`; TR 38.901's `"umi-los"`, `"umi-nlos"`,
            `"uma-los"` or `"uma-nlos"`; or `"awgn"`.
        antennas: Those of a line. By default 256; `"awgn"` has one for each user.
        users: By default 16; `"awgn"` has 1.
        subcarriers: Those of a drop.
        carrier_hz: By default 60 GHz, or 28 GHz in TR 38.901. `mmmagic` describes it and the next
            three. To `"rayleigh"`, only it and the spacing matter, and only as time passes.
        spacing_hz: By default 30 kHz up to a carrier of 7.125 GHz, 60 kHz up to 24 GHz, 120 kHz
            up to 52.6 GHz, and 240 kHz above.
        array: In place of `antennas`, a panel's rows, columns and polarizations. The models of
            TR 38.901 have (8, 16, 2) by default. H's antenna axis can be reshaped to it.
        speed_kmh: Every user moves at this speed, 3 by default, in a direction of its own.

    >>> import jax
    >>> Model("los", antennas=8, users=2, subcarriers=3)(jax.random.key(0)).shape
    (3, 8, 2)
    """

    name: str
    antennas: int | Any = None
    users: int | Any = None
    subcarriers: int = SUBCARRIERS
    carrier_hz: float | int | Any = None
    spacing_hz: float | int | Any = None
    separation_deg: float | int = SEPARATION_DEG
    power_control: bool = True
    array: Any = None
    speed_kmh: float | int | Any = SPEED_KMH
    # `replace` hands on the very number that was chosen here, which tells it from a given one.
    _usual_hz: InitVar[float | None] = None

    def __post_init__(self, _usual_hz: float | None) -> None:
        vars(self)["name"] = choose("channel", self.name, MODELS)
        traits = MODELS[self.name]
        if self.users is None:
            vars(self)["users"] = traits.size[1]
        if self.carrier_hz is None:
            vars(self)["carrier_hz"] = traits.carrier_hz
        if self.spacing_hz is None or self.spacing_hz is _usual_hz:
            usual_hz = usual_spacing_hz(self.carrier_hz)
            vars(self).update(spacing_hz=usual_hz, _usual_hz=usual_hz)
        if self.array is None and self.antennas is None:
            vars(self)["array"] = traits.array
        if self.array is not None:
            panel = Panel.of(self.array, self.antennas)
            is_line = panel.columns == panel.antennas or "array" not in traits.settings
            vars(self).update(antennas=panel.antennas, array=None if is_line else tuple(panel))
        elif self.antennas is None:
            vars(self)["antennas"] = max(traits.size[0], self.users)
        check_size(**{name: getattr(self, name) for name in SIZE}, is_drawn=True)
        check_separation(self.separation_deg, self.users)
        check_spacing(self.spacing_hz)
        check_speed(self.speed_kmh)
        traits.check(self)

    def __call__(self, key: PRNGKeyArray, time_s: Time = None) -> Complex[Array, "W B U"]:
        check_time(time_s)
        traits = MODELS[self.name]
        return (traits.generate_alone or traits.generate)(self, key, time_s).now

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values; `Model(**settings)` is the inverse."""
        return asdict(self)


def mmmagic(
    key: PRNGKeyArray,
    scenario: str,
    *,
    antennas: int | None = None,
    users: int = 16,
    subcarriers: int = SUBCARRIERS,
    carrier_hz: float | int = 60e9,
    spacing_hz: float | int | None = None,
    separation_deg: float | int = SEPARATION_DEG,
    power_control: bool = True,
    array: tuple[int, ...] | None = None,
    speed_kmh: float | int = SPEED_KMH,
    time_s: Time = None,
) -> Complex[Array, "W B U"]:
    """One drop of the mmMAGIC urban microcell, `"los"` or `"nlos"`.

    H[w, b, u] = Σ_rays √power · exp(−2πj (phase + d_b/λ + f_w · delay)), where d_b is the distance
    from antenna b to the ray's source. The antennas are half a wavelength apart: a line of 256 by
    default, or a panel with `array=(rows, columns)`. A key gives the same users and rays for any
    array and any subcarriers. Their azimuths are at least `separation_deg` apart. Without
    `power_control`, the users keep the path loss and shadowing that set them apart. Either way, the
    entries have mean power 1. The spacing, the speed and `time_s` are as in `Model`.

    >>> import jax
    >>> h = mmmagic(jax.random.key(0), "nlos", antennas=32, users=4, subcarriers=12)
    >>> h.shape, round(float((abs(h) ** 2).mean()), 3)
    ((12, 32, 4), 1.0)
    """
    name = choose("scenario", scenario, ("los", "nlos"))
    cell = carrier_hz, spacing_hz, separation_deg, power_control, array, speed_kmh
    return Model(name, antennas, users, subcarriers, *cell)(key, time_s)
