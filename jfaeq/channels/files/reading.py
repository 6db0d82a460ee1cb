"""One way to understand a file: an array, perhaps its delays, and a role for each axis."""

import dataclasses
from collections.abc import Callable

from jfaeq.channels.files import axes
from jfaeq.channels.files.axes import Roles
from jfaeq.channels.files.candidates import Candidate
from jfaeq.channels.files.contents import Contents, LoadOptions, arrange
from jfaeq.channels.files.delays import Spread, align
from jfaeq.channels.files.evidence import Entries, users_alike
from jfaeq.channels.files.variables import TooLarge, Variable, stack

Doubt = Callable[[Entries, Roles], str | None]


@dataclasses.dataclass(frozen=True)
class Reading:
    candidate: Candidate
    roles: Roles
    convention: str
    is_claim: bool = False  # whether it may be taken without flags
    has_evidence: bool = False  # whether a refusal may propose it
    doubts: tuple[Doubt, ...] = ()  # each may contradict a claim
    checks_delays: bool = False  # and so may the way the delays vary
    overrules: bool = False  # whether that evidence contradicts other claims in a MATLAB file
    is_pool: bool = False  # whether its drops are single devices, to be grouped by --users
    spelling: Roles = ()  # the --axes that stand for it

    def arranged(self, options: LoadOptions) -> Contents:
        return arrange(self.candidate.values, self.candidate.delays, self.roles, options)

    def fits(self, options: LoadOptions) -> bool:
        try:
            return bool(self.arranged(options))
        except TooLarge:
            raise
        except ValueError:
            return False

    def objection(self) -> str | None:
        """What the data has against it."""
        reasons = (doubt(self.candidate.entries, self.roles) for doubt in self.doubts)
        if reason := next(filter(None, reasons), None):
            return reason
        values, delays = self.candidate.values, self.candidate.delays
        if delays and self.checks_delays:
            return Spread(align(delays, values, self.roles)).misplaced_paths(self.roles)
        return None


def as_named(candidate: Candidate, names: Roles) -> Reading:
    """The reading that `--axes` asks for."""
    values, delays = candidate.values, candidate.delays
    if values.cells and len(names) == values.cells[0].ndim + 1 < len(values.long_axes):
        values, delays = _in_one_row(values), delays and _in_one_row(delays)
    roles = axes.assign(values, names)
    values = values.padded(len(roles))
    part = roles.index("part") if "part" in roles else None
    told = Candidate(values, delays, part)
    return Reading(told, roles, "--axes", doubts=(users_alike,), checks_delays=True)


def _in_one_row(variable: Variable) -> Variable:
    """A matrix of cells as MATLAB's `cat(3, H{:})` would stack it."""
    row = variable.cells and stack(variable.name, variable.cells, (len(variable.cells),))
    return row or variable
