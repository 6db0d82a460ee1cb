"""The cheapest design that the screen passes, found without screening most of the others."""

import bisect
import heapq
import itertools
import math
from collections.abc import Sequence
from functools import cache

from jfaeq.methods.equalizer import Equalizer
from jfaeq.results.point import Record
from jfaeq.tradeoff.account import Account, Applied
from jfaeq.tradeoff.screen import Screen
from jfaeq.tradeoff.space import EXACT, Design, Sharing, Space, shared

# A group, a lifetime and an alphabet together lose at least this share of what they do alone.
ADDITIVE = 0.85
OPTIMISM = 0.97  # of a cost, while a design's own words and zeros are not known
WORTHWHILE = 0.97  # of its family's best, what a member must cost to be tried
NEARLY = 0.04  # of the limit: what a cheaper member loses more at least, and a dearer one less
HARDLY_MORE, SAFER = 1.03, 0.1  # of a design's cost, and of the limit
PLENTY = 4096  # frames
WIDE, LONG = 12, 56  # a group and a lifetime that many channels do not allow
HARMLESS = 0.15  # of the limit
MARGINS = 0.05, 0.3  # of the limit, the least and the most that a simulation needs to confirm it

Price = tuple[float, float]  # what is minimized, and then the energy


class Shortlist:
    """`frames` are those that a simulation may take to confirm a design."""

    def __init__(self, screen: Screen, minimize: str, frames: int) -> None:
        self.screen, self.minimize, self.frames = screen, minimize, frames
        self.costs, self._guess = cache(self._costs), cache(self._guessed)
        self.limit_db = screen.limit_db
        self.screened: dict[Design, None] = {}

    def nominee(self, space: Space, most_db: float, most: float) -> Design | None:
        """The `cheapest`, unless frames are dear, and one that needs far fewer costs hardly more."""
        design = self.cheapest(space, most_db, most)
        if design is None or self.frames >= PLENTY:
            return design
        most = min(most, HARDLY_MORE * self.costs(design)[self.minimize])
        return self.cheapest(space, most_db - SAFER * self.limit_db, most) or design

    def cheapest(self, space: Space, most_db: float, most: float = math.inf) -> Design | None:
        """Of those that should be confirmed within `most_db`, and that cost less than `most`."""
        space, turn = self._trimmed(space, most_db), itertools.count()
        queue: list[tuple[Price, int, Design, Equalizer | None]] = []

        def enqueue(member: Equalizer, best: Equalizer, sharing: Sharing, below: float) -> None:
            for symbols in [n for n in space.lifetimes if n < below][-1:]:
                design = Design(member, sharing._replace(symbols=symbols))
                heapq.heappush(queue, (self._guess(design), next(turn), design, best))

        for family, group in itertools.product(space.families, space.groups):
            for member in family:
                enqueue(member, family[-1], Sharing(*group), math.inf)
        while queue and queue[0][0][0] < most:
            _, _, design, best = heapq.heappop(queue)
            if best is None:  # it has passed, and comes up at its true price
                return design
            if self._may_pass(design, best, most_db) and self.expected(design) <= most_db:
                heapq.heappush(queue, (self._price(self.costs(design), 1), 0, design, None))
            else:
                enqueue(design.equalizer, best, design.sharing, design.sharing.symbols)
        return None

    def expected(self, design: Design) -> float:
        """The upper limit of its loss that a simulation would probably end with."""
        estimate, _, high = self.screen.loss(design)
        self.screened[design] = None
        if estimate is None:
            return math.inf
        margin = (high - estimate) * math.sqrt(self.screen.drops.count / self.frames)
        least, most = (share * self.limit_db for share in MARGINS)
        return estimate + min(max(margin, least), most)

    def account(self, sharing: Sharing) -> Account:
        return Account(shared(self.screen.experiment, sharing), self.screen.words(*sharing[:2]))

    def _costs(self, design: Design) -> Record:
        self.screen.loss(design)
        applied = self._applied(design, self.screen.matrices.get(design))
        return self.account(design.sharing).columns(applied)

    def _guessed(self, design: Design) -> Price:
        experiment, words = shared(self.screen.experiment, design.sharing), self.screen.words(1, 1)
        applied = self._applied(design, None)
        costs = Account(experiment, words).totals(applied)
        return self._price(costs | {"transistors": applied.unit.transistors}, OPTIMISM)

    def _applied(self, design: Design, x: object) -> Applied:
        equalizer = self.screen.settled(design.equalizer, design.sharing.group > 1)
        return Applied.of(equalizer, self.screen.experiment.source, equalizer.alphabet, x)

    def _price(self, costs: Record, factor: float | int) -> Price:
        is_known = self.minimize == "transistors"
        return float(costs[self.minimize] * (1 if is_known else factor)), costs["energy"] * factor

    def _may_pass(self, design: Design, best: Equalizer, most_db: float) -> bool:
        """By designs that are shared in one way only. Each serves as a bound for many."""
        sharing = design.sharing
        share = self._guess(design)[1] / self._guess(Design(best, sharing))[1]
        if WORTHWHILE < share < 1:
            return False
        held, grouped = Design(EXACT, Sharing(1, 1, sharing.symbols)), sharing._replace(symbols=1)
        bounds = [[Design(best)], [Design(best), held], [held, Design(best, grouped)]]
        if any(self._least(designs) > most_db for designs in bounds):
            return False
        # Each member is a program of its own, so it is compiled only where its best promises much.
        gap = math.copysign(NEARLY * self.limit_db, 1 - share)
        return design.equalizer is best or self.expected(Design(best, sharing)) + gap <= most_db

    def _trimmed(self, space: Space, most_db: float) -> Space:
        """Without the groups and lifetimes that are too much even for L-MMSE."""

        def passing(sharings: Sequence[Sharing]) -> Sequence[Sharing]:
            def fails(sharing: Sharing) -> bool:
                return self._least([Design(EXACT, sharing)]) > most_db

            usual = [own for own in sharings if own.group <= WIDE and own.symbols <= LONG]
            if usual and fails(usual[-1]):
                return usual[: bisect.bisect_left(usual[:-1], True, key=fails)]
            if all(map(self._is_harmless, usual[-1:])) and not fails(sharings[-1]):
                return sharings
            return [*usual, *itertools.takewhile(lambda s: not fails(s), sharings[len(usual) :])]

        groups: list[tuple[int, int]] = []
        for modes in sorted({modes for _, modes in space.groups}):
            sharings = [Sharing(*own) for own in space.groups if own[1] == modes]
            groups += [sharing[:2] for sharing in passing(sharings)]
            is_widest = groups[-1:] == [(space.groups[-1][0], modes)]
            if is_widest and self._is_harmless(sharings[-1]):
                break  # a further mode would only cost
        lifetimes = [own.symbols for own in passing([Sharing(1, 1, n) for n in space.lifetimes])]
        return Space(space.families, groups, lifetimes)

    def _is_harmless(self, sharing: Sharing) -> bool:
        return self._least([Design(EXACT, sharing)]) < HARMLESS * self.limit_db

    def _least(self, designs: Sequence[Design]) -> float:
        losses = (self.screen.loss(design).snr_db for design in designs)
        return ADDITIVE * sum(math.inf if loss is None else max(loss, 0) for loss in losses)
