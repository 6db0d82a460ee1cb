"""The cheapest design that the screen passes, found without screening most of the others."""

import bisect
import heapq
import itertools
import math
from collections.abc import Sequence
from functools import cache, partial

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.methods.builtin import FL_MMSE
from jfaeq.methods.equalizer import Equalizer
from jfaeq.results.point import Record
from jfaeq.tradeoff.account import Account, Applied
from jfaeq.tradeoff.screen import Screen
from jfaeq.tradeoff.space import EIGENBEAMS, EXACT, Design, Family, Sharing, Space, shared

ADDITIVE = 0.9  # the least share of their own losses that a matrix and its ageing lose together
ROOM = 0.7  # the least share of the screen's `least_loss` that a first stage loses
WIDE, LONG = 12, 56  # a group and a lifetime that many channels do not allow
PLENTY = 4096  # frames
# Shares of a cost
OPTIMISM = 0.97  # while a design's own words and zeros are not known
WORTHWHILE = 0.97  # what a dearer or riskier attempt must save
# Shares of the limit
MARGINS = 0.05, 0.3  # the least and the most that a simulation needs to confirm a design
SAFER = 0.1  # a further margin, which saves most of the frames
HARMLESS = 0.15  # a loss that leaves nothing to gain
NEARLY = 0.04  # what a family's cheaper member loses more than its best, and a dearer one less

BELOW_EIGENBEAMS: dict[int | None, float] = {2: 0.3, 3: 0.1}  # dB that few levels lose at least

Price = tuple[float, float]  # what is minimized, and then the energy


class Shortlist:
    """`frames` are those that a simulation may take to confirm a design."""

    def __init__(self, screen: Screen, minimize: str, frames: int) -> None:
        self.screen, self.minimize, self.frames = screen, minimize, frames
        self.limit_db, self._margin = screen.limit_db, MARGINS[0] * screen.limit_db
        self.costs, self._guess = cache(self._costs), cache(self._guessed)
        self._shared = cache(partial(shared, screen.experiment))
        self.screened: dict[Design, float] = {}  # with what is `expected` of them

    def nominee(self, space: Space, most_db: float, most: float) -> Design | None:
        """The `cheapest`, unless frames are dear and a safer one costs hardly more."""
        design = self.cheapest(space, most_db, most)
        if design is None or self.frames >= PLENTY:
            return design
        most = min(most, self.costs(design)[self.minimize] / WORTHWHILE)
        safer = self.cheapest(space, most_db - SAFER * self.limit_db, most)
        return safer or design

    def cheapest(self, space: Space, most_db: float, most: float = math.inf) -> Design | None:
        """Of those that should be confirmed within `most_db`, and that cost less than `most`."""
        space, turn = self._trimmed(space, most_db), itertools.count()
        queue: list[tuple[Price, int, Design, Family]] = []

        def enqueue(design: Design, family: Family, below: float | int) -> None:
            """With its next shorter lifetime."""
            for symbols in [n for n in space.lifetimes if n < below][-1:]:
                design = design._replace(sharing=design.sharing._replace(symbols=symbols))
                heapq.heappush(queue, (self._guess(design), next(turn), design, family))

        for family in space.families:
            for design in space.designs(family):
                enqueue(design, family, math.inf)
        while queue and queue[0][0][0] < most:
            _, _, design, family = heapq.heappop(queue)
            if not family:  # it has passed, and comes up at its true price
                return design
            if self._may_pass(design, family, most_db) and self.expected(design) <= most_db:
                heapq.heappush(queue, (self._price(self.costs(design), 1), next(turn), design, ()))
            else:
                enqueue(design, family, design.sharing.symbols)
        return None

    def expected(self, design: Design) -> float:
        """The upper limit of its loss that a simulation would probably end with."""
        estimate, _, high = self.screen.loss(design)
        if estimate is None or design == Design(EXACT):
            self.screened[design] = high
        else:
            margin = (high - estimate) * math.sqrt(self.screen.drops.count / self.frames)
            least, most = (share * self.limit_db for share in MARGINS)
            self.screened[design] = estimate + min(max(margin, least), most)
        return self.screened[design]

    def account(self, design: Design) -> Account:
        return Account(self._shared(design.sharing), self.screen.words(design))

    def applied(self, design: Design) -> Applied:
        return Applied(*self._applied(design)[:2], *self.screen.units(design))

    def _costs(self, design: Design) -> Record:
        return self.account(design).columns(self.applied(design))

    def _guessed(self, design: Design) -> Price:
        applied, words = self._applied(design), self.screen.words(Design(EXACT))
        costs = Account(self._shared(design.sharing), words).totals(applied)
        return self._price(costs | {"transistors": applied.whole.transistors}, OPTIMISM)

    def _applied(self, design: Design) -> Applied:
        if design.sharing.ports:
            return Applied.of_two(design, self.screen.experiment.source)
        equalizer = self.screen.settled(design.equalizer, design.sharing.group > 1)
        return Applied.of(equalizer, self.screen.experiment.source, equalizer.alphabet)

    def _price(self, costs: Record, factor: float | int) -> Price:
        is_known = self.minimize == "transistors"
        return float(costs[self.minimize] * (1 if is_known else factor)), costs["energy"] * factor

    def _may_pass(self, design: Design, family: Family, most_db: float) -> bool:
        """By designs that are shared in one way only. Each serves as a bound for many."""
        (member, sharing), best = design, family[-1]
        if sharing.ports:
            return self._may_pass_at_ports(design, most_db)
        if best.schedule is None:  # of two roundings, only the better one is tried
            best = min(family, key=lambda one: self._least(Design(one)))
            if member is not best:
                return False
        share = self._guess(design)[1] / self._guess(Design(best, sharing))[1]
        held = Design(EXACT, Sharing(symbols=sharing.symbols))
        matrices = Design(best), Design(best, sharing._replace(symbols=1))
        if WORTHWHILE < share < 1 or any(
            self._least(one) > most_db or self._least(one, held) > most_db for one in matrices
        ):
            return False
        # Each member is a program of its own, so it is compiled only where its best promises much.
        gap = math.copysign(NEARLY * self.limit_db, 1 - share)
        return member is best or self.expected(Design(best, sharing)) + gap <= most_db

    def _may_pass_at_ports(self, design: Design, most_db: float) -> bool:
        """The losses of its first stage, group, lifetime and rounding add up.

        Each is first bounded by a design that serves many: on the antennas, or with eigenbeams.
        """
        (stage, sharing), beams = design, self.screen.experiment.beams
        if not (beams and sharing.ports and sharing.symbols <= beams.source.symbols):
            return False
        parts = [Sharing(*sharing[:2]), Sharing(symbols=sharing.symbols)]
        more = [self._loss(Design(EXACT, part)) for part in parts]
        # Fewer inputs average out less of the rounding.
        crowding = math.sqrt(beams.source.antennas / sharing.ports)
        more.append(crowding * self._loss(Design(_rounded(sharing.second))))
        if ROOM * self.screen.least_loss(sharing.ports) + sum(more) + self._margin > most_db:
            return False
        if stage.schedule:  # it is dear to make
            stand_in = Design(EIGENBEAMS, sharing._replace(second_levels=None))
            allowed = most_db - more[-1] - BELOW_EIGENBEAMS.get(stage.levels, 0)
            if not self._may_pass_at_ports(stand_in, allowed) or self._least(stand_in) > allowed:
                return False
        alone = self._loss(Design(stage, Sharing(ports=sharing.ports)))
        for n, part in enumerate([*parts, Sharing(second_levels=sharing.second_levels)]):
            if alone + sum(more) + self._margin > most_db:
                return False
            more[n] = self._loss(Design(stage, part._replace(ports=sharing.ports))) - alone
        return alone + sum(more) + self._margin <= most_db

    def _trimmed(self, space: Space, most_db: float) -> Space:
        """Without the groups and lifetimes that are too much even for L-MMSE.

        Each further mode, and each search, is a program of its own. So they must promise something.
        """

        def fails(sharing: Sharing) -> bool:
            return self._least(Design(EXACT, sharing)) > most_db

        def is_harmless(sharing: Sharing) -> bool:
            return self._least(Design(EXACT, sharing)) < HARMLESS * self.limit_db

        def passing(sharings: Sequence[Sharing]) -> Sequence[Sharing]:
            usual = [own for own in sharings if own.group <= WIDE and own.symbols <= LONG]
            if usual and fails(usual[-1]):
                return usual[: bisect.bisect_left(usual[:-1], True, key=fails)]
            if all(map(is_harmless, usual[-1:])) and not fails(sharings[-1]):
                return sharings
            return [*usual, *itertools.takewhile(lambda s: not fails(s), sharings[len(usual) :])]

        nearly = NEARLY * self.limit_db
        groups: list[tuple[int, int]] = []
        for modes in sorted({modes for _, modes in space.groups}):
            sharings = [Sharing(*own) for own in space.groups if own[1] == modes]
            if groups and groups[-1][0] == sharings[-1].group:
                fewer, more = (Design(EXACT, Sharing(*own)) for own in (groups[-1], sharings[-1]))
                if is_harmless(fewer.sharing) or self._least(fewer) < self._least(more) + nearly:
                    break
            groups += [sharing[:2] for sharing in passing(sharings)]
        lifetimes = [own.symbols for own in passing([Sharing(1, 1, n) for n in space.lifetimes])]
        searches = {own[-1].levels: own for own in space.families if _is_search(own)}
        # Three levels hold those of 1 bit, so they cannot lose more.
        is_lost = {2, 3} <= searches.keys() and self._least(Design(searches[3][-1])) > most_db
        families = [own for own in space.families if not (is_lost and own is searches[2])]
        ports = space.ports if any(family[0].first_stage for family in families) else ()
        ports = [own for own in ports if self.screen.least_loss(own[0]) < most_db]
        return Space(families, groups, lifetimes, ports)

    def _least(self, *designs: Design) -> float:
        """What may be expected at best of a design that is no better than any of these."""
        total = sum(map(self._loss, designs))
        return total * (ADDITIVE if len(designs) > 1 else 1) + (self._margin if total else 0)

    def _loss(self, design: Design) -> float:
        loss = self.screen.loss(design).snr_db
        return math.inf if loss is None else max(loss, 0)


@cache
def _rounded(alphabet: Alphabet | None) -> Equalizer:
    return FL_MMSE.at(alphabet) if alphabet else EXACT


def _is_search(family: Family) -> bool:
    return bool(family[-1].schedule) and not family[-1].first_stage
