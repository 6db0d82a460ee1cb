"""The table of built-in equalizers. To add one, give it a line here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.batching import map_matrices
from jfaeq.equalizers.exhaustive import exhaustive
from jfaeq.equalizers.fbs import Choice, fame_fbs_choice
from jfaeq.equalizers.linear import fl_mmse_rows, lmmse_rows
from jfaeq.equalizers.relaxation import sdr
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import adapted
from jfaeq.equalizers.search import fame_best_choice
from jfaeq.equalizers.soft_output import lmmse_soft_output
from jfaeq.methods import costs
from jfaeq.methods.equalizer import Equalizer, Function

Setting = Schedule | Alphabet | None


class Method(NamedTuple):
    """A built-in equalizer, but for its resolution. `at` gives it one."""

    name: str
    look: tuple[str, str, str]  # label, line and marker
    solve: Callable[[Channel, PerMatrix, Any], Rows | Choice]  # the third: a schedule or alphabet
    cost: Callable[[Any, costs.Size], costs.Work] | None  # of that, at a size
    finite: bool = True
    variant: str | None = None  # of the schedule that it runs
    only: Alphabet | None = None  # the one alphabet that it knows
    uses_rho: Callable[[Any], bool] = lambda _: True
    from_matched_filter: Function | None = None
    weakest_mode: float | None = None  # of a group, where the alphabet does not decide it

    def at(self, setting: Setting = None, name: str | None = None) -> "BuiltIn":
        return BuiltIn(self, setting, name or self.name)


class BuiltIn(Equalizer):
    """An `Equalizer` that works on whole batches of prepared matrices."""

    method: Method
    setting: Setting

    def __init__(self, method: Method, setting: Setting, name: str) -> None:
        style = dict(zip(("label", "linestyle", "marker"), method.look, strict=True))
        super().__init__(
            name,
            self._matrix,
            alphabet=setting.alphabet if isinstance(setting, Schedule) else setting,
            operations=method.cost and self.cost,
            style=style if name == method.name else {},
        )
        vars(self).update(method=method, setting=setting)

    @property
    def schedule(self) -> Schedule | None:
        return self.setting if isinstance(self.setting, Schedule) else None

    @property
    def uses_rho(self) -> bool:
        return self.method.uses_rho(self.setting)

    @property
    def weakest_mode(self) -> float:
        return self.method.weakest_mode or super().weakest_mode

    @property
    def takes_interference(self) -> bool:
        return True

    @property
    def from_matched_filter(self) -> Function | None:
        return self.method.from_matched_filter

    def split(self) -> tuple[Equalizer, Equalizer] | None:
        if self.schedule is None or not self.schedule.fallback:
            return None
        alone = self.method.at(replace(self.schedule, fallback=False))
        return None if alone.uses_rho else (alone, FL_MMSE.at(self.alphabet))

    def fixed_at(self, antennas: int, users: int, rho: float) -> Equalizer:
        if self.schedule is None:
            return self
        return self.method.at(adapted(self.schedule, antennas, users, rho), self.name)

    def cost(self, antennas: int, users: int, interference: int = 0) -> int | None:
        work = self.work(antennas, users, interference)
        return None if work is None else work.total()

    def work(self, antennas: int, users: int, interference: int = 0) -> costs.Work | None:
        size = costs.Size(antennas, users, users + interference)
        return self.method.cost(self.setting, size) if self.method.cost else None

    def rows(self, channel: Channel, rho: PerMatrix) -> Rows:
        return self.choose(channel, rho).x

    def choose(self, channel: Channel, rho: PerMatrix) -> Choice:
        made = self.method.solve(channel, rho, self.setting)
        x, fell_back = made if isinstance(made, Choice) else Choice(made)
        return Choice(self.alphabet.integers(x) if self.alphabet else x, fell_back)

    def program(self, antennas: int, users: int) -> None:
        return None

    def _matrix(self, h: Array, rho: Any) -> Array:
        def matrix(h: Array, rho: Array) -> Array:
            return algebra.to_matrix(self.rows(algebra.prepare(h), rho))

        return map_matrices(matrix, h, rho=rho)

    def _definition(self) -> dict[str, Any]:
        return {"schedule": self.schedule and self.schedule.to_dict(), "method": self.method.name}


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


_full = partial(Method, finite=False)
_blind = partial(_full, uses_rho=lambda _: False)
_scheduled = partial(Method, uses_rho=lambda schedule: schedule.uses_rho)

LMMSE = _full(
    "lmmse", ("L-MMSE", "-", "o"), _lmmse, costs.lmmse, from_matched_filter=lmmse_soft_output
)
FL_MMSE = Method("fl-mmse", ("FL-MMSE", "--", "s"), fl_mmse_rows, costs.fl_mmse)
TABLE = (
    LMMSE,
    _blind("zf", ("ZF", "--", "x"), _zero_forcing, costs.lmmse, weakest_mode=0.006),
    _blind("mrc", ("MRC", ":", "+"), _matched, lambda *_: costs.Work()),
    FL_MMSE,
    _scheduled("fame-fbs", ("FAME-FBS", "-", "o"), fame_fbs_choice, costs.fbs, variant="paper"),
    Method("fame-plus", ("FAME-plus", "-.", "D"), fame_fbs_choice, costs.plus, variant="plus"),
    Method("fame-pass", ("FAME-pass", "-", "^"), fame_fbs_choice, costs.passes, variant="pass"),
    Method("fame-best", ("FAME-best", ":", "*"), fame_best_choice, costs.best, variant="plus"),
    Method("exhaustive", ("Exhaustive", ":", "P"), _exhaustive, None),
    Method("sdr", ("SDR", "-.", "X"), _sdr, None, only=Alphabet(2)),
)
METHODS = {method.name: method for method in TABLE}
