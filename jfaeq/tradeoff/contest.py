"""One target's rows: the screen names a few designs, and simulation confirms them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from jfaeq.methods.resolution import resolution_of
from jfaeq.progress import say
from jfaeq.results.crossings import FOUND
from jfaeq.results.point import Record
from jfaeq.results.tables import design_text
from jfaeq.simulation.sampler import Sampler
from jfaeq.simulation.sweep import Sweep
from jfaeq.tradeoff.account import Applied, against
from jfaeq.tradeoff.choice import SCREENED, choose
from jfaeq.tradeoff.plan import Plan
from jfaeq.tradeoff.shortlist import WORTHWHILE, Shortlist
from jfaeq.tradeoff.space import EXACT, Design, Sharing, Space, shared
from jfaeq.tradeoff.trials import Trial, Trials

ATTEMPTS = 5  # the designs of one space that may be simulated
LEAST_RETREAT = 0.03  # of the limit: how much safer the next one is
SPARE = 0.05  # of the limit: what a bolder one leaves for its interval
RIVAL_COST = 1.5  # of the winner's, up to which each kind's best is looked for
FRONT = (0.5, 1.5)  # of the limit: further losses at which the cheapest design is looked for
SCREENED_LOSS = ("screened_loss_db", "screened_loss_low", "screened_loss_high")


@dataclass
class Contest:
    plan: Plan
    shortlist: Shortlist
    trials: Trials
    budget: Callable[[Sampler], int]  # the most frames of a design that the screen has named
    named: dict[Design, Trial] = field(default_factory=dict)

    def rows(self, listed: Sequence[Sweep]) -> list[Record]:
        """Those of the `listed` sweeps or of the search, and then the baseline's."""
        shortlist, target = self.shortlist, self.shortlist.screen.target
        baseline = next(filter(None, map(self.confirmed, self.plan.plain)), Design(EXACT))
        self._simulate(baseline)
        given = [Trial(sweep, c, target) for sweep in listed for c in sweep.experiment.curves]
        rows = list(map(self._listed_row, given))
        if not listed:
            found = self._search(shortlist.costs(baseline)[shortlist.minimize])
            rows = [self._row(design) for design in found if design != baseline]
            rows.sort(key=lambda row: row[shortlist.minimize])
        rows.append(self._row(baseline) | {"baseline": True})
        rows = [dict.fromkeys(rows[-1]) | row | against(row, rows[-1]) for row in rows]

        def is_confirmed(row: Record) -> bool:
            """A listed row is selected by its own frames, so it runs again on other drops."""
            trial = next((one for one, own in zip(given, rows, strict=False) if own is row), None)
            if trial is None or trial.sweep.experiment.source.drop_count or not row["loss_high"]:
                return True
            row["confirmed_loss_db"] = loss = self.trials.on_other_drops(trial)["loss_db"]
            return loss is not None and loss <= shortlist.limit_db

        choose(rows, shortlist.limit_db, shortlist.minimize, is_confirmed)
        return rows

    def _search(self, most: float) -> list[Design]:
        """Confirm the cheapest that costs less than `most`. Returns all that have been screened."""
        shortlist, limit_db, spaces = self.shortlist, self.shortlist.limit_db, self.plan.spaces
        whole = spaces[0]._replace(families=[family for one in spaces for family in one.families])
        if winner := self.confirmed(whole, most):
            most = shortlist.costs(winner)[shortlist.minimize]
        for space in spaces:
            self.look_for_rival(space, RIVAL_COST * most)
            family = space.families[-1][-1:]
            is_owed = not family[0].first_stage or space is spaces[0]
            if is_owed and not any(map(space.holds, shortlist.screened)):  # a row, at least
                shortlist.expected(space.designs(family)[0])
        # The front takes no further program, and FAME-beams has one for each number of ports.
        tried = {design.equalizer for design in shortlist.screened}
        tried -= {equalizer for equalizer in tried if equalizer.first_stage and equalizer.schedule}
        plain = [f for f in whole.families if not (f[0].schedule or f[0].first_stage)]
        families = plain + [f[-1:] for f in whole.families if f[-1] in tried and f not in plain]
        for share in FRONT:
            shortlist.cheapest(whole._replace(families=families), share * limit_db)
        return list(filter(whole.holds, shortlist.screened))

    def look_for_rival(self, space: Space, most: float) -> None:
        """The cheapest of its kind, if that costs less than `most`."""
        self.shortlist.cheapest(space, self.shortlist.limit_db, most)

    def confirmed(self, space: Space, most: float = math.inf) -> Design | None:
        """The cheapest that simulation confirms, or else the first that it does not rule out.

        A safer design follows one that fails. If that has much to spare, one between them follows.
        """
        shortlist, best, possible, failed = self.shortlist, None, [], math.inf
        limit_db = allowed = shortlist.limit_db
        for _ in range(ATTEMPTS):
            if (design := shortlist.nominee(space, allowed, most)) is None:
                break
            row, expected = self._simulate(design), shortlist.expected(design)
            if (excess := row["loss_high"] - limit_db) <= 0:
                if failed == math.inf:
                    return design
                best, most = design, WORTHWHILE * shortlist.costs(design)[shortlist.minimize]
                spare = limit_db - (row["loss_db"] or 0)
                allowed = min(expected + spare, failed) - SPARE * limit_db
                continue
            if row["loss_low"] <= limit_db:
                possible.append(design)
                is_blind = row["loss_high"] - row["loss_low"] > 2 * limit_db
                if row["reference_status"] != FOUND or (is_blind and self.trials.is_exact):
                    break
            retreat = min(max(excess, LEAST_RETREAT * limit_db), abs(expected) / 2)
            failed, allowed = expected, expected - retreat
        return best or next(iter(possible), None)

    def _simulate(self, design: Design) -> Record:
        if design not in self.named:
            if self.trials.progress:
                say(f"simulating {design_text(self._names(design))}")
            sweep = self.trials.open(shared(self.plan.experiment, design.sharing, design.equalizer))
            (curve,) = sweep.experiment.curves
            self.named[design] = Trial(sweep, curve, self.shortlist.screen.target)
        trial = self.named[design]
        self.trials.settle([trial], self.budget(trial.sweep.sampler), is_listed=False)
        return self.trials.row(trial)

    def _row(self, design: Design) -> Record:
        trial = self.named.get(design)
        measured: Record = self.trials.row(trial) if trial else {"status": SCREENED}
        measured |= dict(zip(SCREENED_LOSS, self.shortlist.screen.loss(design), strict=True))
        return self._joined(design, measured, self.shortlist.costs(design))

    def _listed_row(self, trial: Trial) -> Record:
        equalizer, experiment = trial.equalizer, trial.sweep.experiment
        source, impairments = experiment.source, experiment.impairments
        sharing = impairments.group, impairments.group_modes, source.symbols
        ends = self.plan.sharings[0][3:] if equalizer.first_stage else ()
        design = Design(equalizer, Sharing(*sharing, *ends))
        if equalizer.rounding or equalizer.first_stage:  # priced as in a search
            costs = self.shortlist.costs(design)
        else:
            applied = Applied.of(equalizer, source, *resolution_of(equalizer, source))
            costs = self.shortlist.account(design).columns(applied)
        return self._joined(design, self.trials.row(trial), costs)

    def _joined(self, design: Design, measured: Record, costs: Record) -> Record:
        probe = {"probe_snr_db": self.shortlist.screen.snr_db + self.shortlist.limit_db}
        marks = {"confirmed_loss_db": None, "baseline": False}
        return self._names(design) | measured | costs | probe | marks

    def _names(self, design: Design) -> Record:
        equalizer, (metric, level) = design.equalizer, self.shortlist.screen.target
        row = {"equalizer": equalizer.name, "bits": equalizer.bits, "levels": equalizer.levels}
        row |= dict.fromkeys(("target_ber", "target_bler", "iterations", "passes", "word_bits"))
        beams = self.plan.experiment.beams if equalizer.first_stage else None
        if schedule := equalizer.schedule:
            row[schedule.unit] = schedule.iterations
            row["word_bits"] = schedule.settings().get("word_bits")
        row |= design.sharing._asdict() | {"beam_symbols": beams and beams.source.symbols}
        return row | {f"target_{metric}": level}
