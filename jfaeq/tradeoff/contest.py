"""One target's rows: the screen names a few designs, and simulation confirms them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from jfaeq.methods.resolution import resolution_of
from jfaeq.progress import say
from jfaeq.results.crossings import FOUND, Target
from jfaeq.results.point import Record
from jfaeq.results.tables import design_text
from jfaeq.simulation.sampler import Sampler
from jfaeq.simulation.sweep import Sweep
from jfaeq.tradeoff.account import Applied, against
from jfaeq.tradeoff.choice import SCREENED, choose
from jfaeq.tradeoff.crossing_search import Task
from jfaeq.tradeoff.shortlist import Shortlist
from jfaeq.tradeoff.space import EXACT, Design, Sharing, Space, shared
from jfaeq.tradeoff.trials import Trials

ATTEMPTS = 4  # the designs of one space that may be simulated
LEAST_RETREAT = 0.03  # of the limit: how much safer the next one is
RIVAL_COST = 1.5  # of the baseline's, up to which the best search is looked for
FRONT = (0.5, 1.5)  # of the limit: further losses at which the cheapest design is looked for
SCREEN_COLUMNS = ("screened_loss_db", "screened_loss_low", "screened_loss_high")

Entry = tuple[Sweep, Task]


@dataclass
class Contest:
    shortlist: Shortlist
    trials: Trials
    budget: Callable[[Sampler], int]  # the most frames of a design that the screen has named
    entries: dict[Design, Entry] = field(default_factory=dict)

    @property
    def target(self) -> Target:
        return self.shortlist.screen.target

    def rows(
        self, listed: Sequence[Sweep], spaces: Sequence[Space], plain: Sequence[Space]
    ) -> list[Record]:
        """Of the `listed` sweeps or the `spaces`, and then the baseline, from the first of `plain`
        that has one."""
        found = (self._confirmed(space, math.inf) for space in plain)
        baseline = next(filter(None, found), Design(EXACT))
        self._simulate(baseline)
        rows, entries = [], []
        for sweep in listed:
            entries += [(sweep, (curve, self.target)) for curve in sweep.experiment.curves]
        rows += [self._listed_row(*entry) for entry in entries]
        if spaces:
            self._search(spaces, self.shortlist.costs(baseline)[self.shortlist.minimize])
            designs = [d for d in self.shortlist.screened if any(s.holds(d) for s in spaces)]
            rows += [self._row(design) for design in designs if design != baseline]
            rows.sort(key=lambda row: row[self.shortlist.minimize])
        rows.append(self._row(baseline) | {"baseline": True})
        columns = dict.fromkeys(rows[-1])
        rows = [columns | row | against(row, rows[-1]) for row in rows]

        def is_confirmed(row: Record) -> bool:
            """A listed row was selected by its own frames, so it runs again on other drops."""
            entry = next((e for e, own in zip(entries, rows, strict=False) if own is row), None)
            if entry is None or entry[0].experiment.source.drop_count or not row["loss_high"]:
                return True
            (sweep, task), again = entry, self.trials.again()
            other = again.open(replace(sweep.experiment, seed=again.fresh.seed))
            again.settle(other, [task], row["frames"], is_asked=True)
            row["confirmed_loss_db"] = loss = again.row(other, task)["loss_db"]
            return loss is not None and loss <= self.trials.limit_db

        choose(rows, self.trials.limit_db, self.shortlist.minimize, is_confirmed)
        return rows

    def _search(self, spaces: Sequence[Space], most: float) -> None:
        shortlist, limit_db = self.shortlist, self.trials.limit_db
        families = [family for space in spaces for family in space.families]
        whole = spaces[0]._replace(families=families)
        self._confirmed(whole, most)
        for space in spaces:
            if shortlist.cheapest(space, limit_db, RIVAL_COST * most) is None:
                least = Sharing(*space.groups[0], space.lifetimes[0])
                if not any(map(space.holds, shortlist.screened)):  # so that it has a row at all
                    shortlist.expected(Design(space.families[-1][-1], least))
        tried = {design.equalizer for design in shortlist.screened}
        compiled = [
            family[-1:] for family in families if family[-1] in tried or not family[-1].schedule
        ]
        for share in FRONT:
            shortlist.cheapest(whole._replace(families=compiled), share * limit_db)

    def _confirmed(self, space: Space, most: float) -> Design | None:
        """The first of ever safer designs that simulation confirms, or else does not rule out."""
        limit_db = allowed = self.trials.limit_db
        open_ones = []
        for _ in range(ATTEMPTS):
            if (design := self.shortlist.nominee(space, allowed, most)) is None:
                break
            row, expected = self._simulate(design), self.shortlist.expected(design)
            if (excess := row["loss_high"] - limit_db) <= 0:
                return design
            if row["loss_low"] <= limit_db:
                open_ones.append(design)
                is_blind = row["loss_high"] - row["loss_low"] > 2 * limit_db
                if row["reference_status"] != FOUND or (is_blind and self.trials.is_exact):
                    break
            allowed = expected - min(max(excess, LEAST_RETREAT * limit_db), abs(expected) / 2)
        return next(iter(open_ones), None)

    def _simulate(self, design: Design) -> Record:
        if design not in self.entries:
            if self.trials.progress:
                say(f"simulating {design_text(self._names(design))}")
            experiment = shared(self.shortlist.screen.experiment, design.sharing, design.equalizer)
            sweep = self.trials.open(replace(experiment, snr_db=self.trials.fresh.snr_db))
            self.entries[design] = sweep, (sweep.experiment.curves[0], self.target)
        sweep, task = self.entries[design]
        self.trials.settle(sweep, [task], self.budget(sweep.sampler), is_asked=False)
        return self.trials.row(sweep, task)

    def _row(self, design: Design) -> Record:
        measured = self.trials.row(*self.entries[design]) if design in self.entries else {}
        screened = dict(zip(SCREEN_COLUMNS, self.shortlist.screen.loss(design), strict=True))
        costs = self.shortlist.costs(design)
        return (
            self._names(design)
            | (measured or {"status": SCREENED})
            | screened
            | costs
            | self._last()
        )

    def _listed_row(self, sweep: Sweep, task: Task) -> Record:
        experiment = sweep.experiment
        equalizer, impairments = (
            experiment.equalizers[experiment.curves.index(task[0])],
            experiment.impairments,
        )
        sharing = Sharing(impairments.group, impairments.group_modes, experiment.source.symbols)
        design = Design(equalizer, sharing)
        if getattr(getattr(equalizer, "method", None), "rounding", None):
            costs = self.shortlist.costs(design)  # as for the baseline, which it may equal
        else:
            applied = Applied.of(
                equalizer, experiment.source, *resolution_of(equalizer, experiment.source)
            )
            costs = self.shortlist.account(sharing).columns(applied)
        return self._names(design) | self.trials.row(sweep, task) | costs | self._last()

    def _names(self, design: Design) -> Record:
        equalizer, (metric, level) = design.equalizer, self.target
        schedule = equalizer.schedule
        row = {"equalizer": equalizer.name, "bits": equalizer.bits, "levels": equalizer.levels}
        row |= {"target_ber": None, "target_bler": None, f"target_{metric}": level}
        row |= {"iterations": None, "passes": None} | (
            {schedule.unit: schedule.iterations} if schedule else {}
        )
        row["word_bits"] = schedule and schedule.settings().get("word_bits")
        return row | design.sharing._asdict()

    def _last(self) -> Record:
        screen = self.shortlist.screen
        return {
            "probe_snr_db": screen.snr_db + screen.limit_db,
            "confirmed_loss_db": None,
            "baseline": False,
        }
