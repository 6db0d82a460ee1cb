"""The table of built-in equalizers. To add one without learned numbers, give it a line here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jfaeq.equalizers import algebra, costs
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.batching import map_matrices
from jfaeq.equalizers.beams import ROUNDS, Band, dft_beams, eigen_beams
from jfaeq.equalizers.exhaustive import exhaustive
from jfaeq.equalizers.fallback import Choice
from jfaeq.equalizers.linear import by_peak, by_rms, lmmse_rows
from jfaeq.equalizers.own import Function
from jfaeq.equalizers.relaxation import sdr
from jfaeq.equalizers.search import BEST_SWEEPS, refine_rows, search_operations
from jfaeq.equalizers.soft_output import lmmse_soft_output
from jfaeq.methods.equalizer import Equalizer
from jfaeq.networks import NETWORKS, network_class
from jfaeq.networks.schedule import Schedule

Setting = Schedule | Alphabet | None
Rounding = Callable[[Rows, Channel, Alphabet], Rows]


class Method(NamedTuple):
    """A built-in equalizer, but for its resolution. `at` gives it one."""

    name: str
    look: tuple[str, str, str]  # label, line and marker
    solve: Callable[[Any, PerMatrix, Any], Rows | Choice]  # the third: a schedule or alphabet
    cost: Callable[[costs.Size, Any], costs.Work] | None
    network: type[Schedule] | None = None  # whose schedule it runs
    finite: bool = True
    only: Alphabet | None = None  # the one alphabet that it knows
    uses_rho: bool = True
    from_matched_filter: Function | None = None
    weakest_mode: float | None = None  # of a group, where the alphabet does not decide it
    rounding: Rounding | None = None  # where it only rounds L-MMSE
    is_first_stage: bool = False  # it solves for a `Band`, and not for a `Channel`
    default: Alphabet | None = Alphabet(2)
    needs_array: bool = False

    @property
    def runs(self) -> str | None:
        """The name that its schedules have."""
        return self.network.name if self.network else None

    def at(self, setting: Setting = None, name: str | None = None) -> "BuiltIn":
        return BuiltIn(self, setting, name or self.name)


class BuiltIn(Equalizer):
    """An `Equalizer` that works on whole batches of prepared matrices."""

    method: Method

    def __init__(self, method: Method, setting: Setting, name: str) -> None:
        schedule = setting if isinstance(setting, Schedule) else None
        style = dict(zip(("label", "linestyle", "marker"), method.look, strict=True))
        super().__init__(
            name,
            self._matrix,
            alphabet=setting.alphabet if isinstance(setting, Schedule) else setting,
            schedule=schedule,
            style=style if name == method.name else {},
        )
        vars(self)["method"] = method

    @property
    def uses_rho(self) -> bool:
        return self.schedule.uses_rho if self.schedule else self.method.uses_rho

    @property
    def weakest_mode(self) -> float:
        return self.method.weakest_mode or super().weakest_mode

    @property
    def takes_interference(self) -> bool:
        return True

    @property
    def from_matched_filter(self) -> Function | None:
        return self.method.from_matched_filter

    @property
    def rounding(self) -> Function | None:
        return self.method.rounding

    @property
    def first_stage(self) -> Function | None:
        return (lambda *band: self.choose(*band).x) if self.method.is_first_stage else None

    def split(self) -> tuple[Equalizer, Equalizer] | None:
        if self.schedule is None or not self.schedule.fallback:
            return None
        alone = self.method.at(replace(self.schedule, fallback=False))
        return None if alone.uses_rho else (alone, FL_MMSE.at(self.alphabet))

    def work(self, size: costs.Size) -> costs.Work | None:
        return self.method.cost(size, self.schedule) if self.method.cost else None

    def choose(self, channel: Channel | Band, rho: PerMatrix) -> Choice:
        made = self.method.solve(channel, rho, self.schedule or self.alphabet)
        x, fell_back = made if isinstance(made, Choice) else Choice(made)
        return Choice(self.alphabet.integers(x) if self.alphabet else x, fell_back)

    def program(self, antennas: int, users: int) -> None:
        return None

    def to_dict(self) -> dict[str, Any]:
        definition = {"schedule": self.schedule and self.schedule.to_dict()}
        return super().to_dict() | definition | {"method": self.method.name}

    def _matrix(self, h: Array, rho: Any) -> Array:
        def matrix(h: Array, rho: Array) -> Array:
            return algebra.to_matrix(self.choose(algebra.prepare(h), rho).x)

        return map_matrices(matrix, h, rho=rho)


def equalizer_of(schedule: Any, name: str | None = None) -> Equalizer:
    """The one that runs this schedule and nothing more."""
    if schedule.variant in NETWORKS:
        return METHODS[schedule.name].at(schedule, name)
    operations = getattr(schedule.module, "operations", None)
    options = {"alphabet": schedule.alphabet, "operations": operations, "schedule": schedule}
    return Equalizer(name or schedule.name, schedule.function(), **options)


def _unrolled(variant: str) -> Method:
    network = network_class(variant)
    look = network.label, *network.look
    method = Method(network.name, look, _choose, lambda size, s: s.work(size), network)
    return method._replace(is_first_stage=network.is_first_stage)


def _plain(name: str, look: tuple[str, str, str], rounding: Rounding, cost: Any) -> Method:
    def solve(channel: Channel, rho: PerMatrix, alphabet: Alphabet) -> Rows:
        return rounding(lmmse_rows(channel, rho), channel, alphabet)

    return Method(name, look, solve, lambda size, _: cost(size), rounding=rounding)


def _choose(channel: Any, rho: PerMatrix, schedule: Schedule) -> Choice:
    return schedule.choose(channel, rho)


def _best(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Choice:
    """A schedule's matrix, and then `BEST_SWEEPS` sweeps of the search."""
    start = schedule.choose(channel, rho)
    return start._replace(x=refine_rows(start.x, channel, rho, schedule.alphabet, BEST_SWEEPS))


def _best_cost(size: costs.Size, schedule: Schedule) -> costs.Work:
    antennas, users, columns = size
    search = search_operations(antennas, users, schedule.alphabet, BEST_SWEEPS, columns - users)
    return schedule.work(size) + costs.Work(steps=search)


def _lmmse(channel: Channel, rho: PerMatrix, _: None) -> Rows:
    return lmmse_rows(channel, rho)


def _matched(channel: Channel, *_: Any) -> Rows:
    return algebra.first_columns(channel.rows, channel.users)


def _zero_forcing(channel: Channel, rho: PerMatrix, _: None) -> Rows:
    return lmmse_rows(channel, jnp.zeros_like(rho))


def _exhaustive(channel: Channel, rho: PerMatrix, alphabet: Alphabet) -> Rows:
    h, j = jnp.split(algebra.to_matrix(channel.rows), [channel.users], axis=-1)
    x = exhaustive(h, channel.relative(rho), levels=alphabet.levels, interference=j)
    return alphabet.internal(algebra.to_rows(x))


def _sdr(channel: Channel, rho: PerMatrix, _: Alphabet) -> Rows:
    h, j = jnp.split(algebra.to_matrix(channel.rows), [channel.users], axis=-1)
    return algebra.to_rows(sdr(h, channel.relative(rho), interference=j))


_full = partial(Method, cost=lambda size, _: costs.lmmse(size), finite=False)
_beams = partial(Method, is_first_stage=True, default=None)

LMMSE = _full("lmmse", ("L-MMSE", "-", "o"), _lmmse, from_matched_filter=lmmse_soft_output)
FL_MMSE = _plain("fl-mmse", ("FL-MMSE", "--", "s"), by_peak, costs.fl_mmse)
TABLE = (
    LMMSE,
    _full("zf", ("ZF", "--", "x"), _zero_forcing, uses_rho=False, weakest_mode=0.006),
    _full("mrc", ("MRC", ":", "+"), _matched, uses_rho=False, cost=lambda *_: costs.Work()),
    FL_MMSE,
    _plain("rounded-mmse", ("Rounded MMSE", "--", "v"), by_rms, costs.rounded_mmse),
    *map(_unrolled, NETWORKS),
    Method("fame-best", ("FAME-best", ":", "*"), _best, _best_cost, network_class("plus")),
    Method("exhaustive", ("Exhaustive", ":", "P"), _exhaustive, None),
    Method("sdr", ("SDR", "-.", "X"), _sdr, None, only=Alphabet(2)),
    _beams(
        "eigen-beams",
        ("Eigenbeams", "--", "d"),
        eigen_beams,
        lambda n, _: costs.eigen_beams(n, ROUNDS),
    ),
    _beams(
        "dft-beams",
        ("DFT beams", "-.", "h"),
        dft_beams,
        lambda n, _: costs.dft_beams(n),
        finite=False,
        needs_array=True,
    ),
)
METHODS = {method.name: method for method in TABLE}
