"""The layouts that tools write, one function each.

Each yields the readings that fit a candidate's shape. A claim may be taken without flags, and a
reading with evidence may be proposed. Its doubts say what data would contradict it. To add a
layout, write such a function and list it in `LAYOUTS`.
"""

import itertools
from collections.abc import Iterator
from typing import Any

from jfaeq.channels.files import evidence
from jfaeq.channels.files.axes import Roles, part_axes
from jfaeq.channels.files.candidates import Candidate
from jfaeq.channels.files.delays import is_named_delay
from jfaeq.channels.files.reading import Doubt, Reading, as_named

MAX_PLAUSIBLE_ANTENNAS = 512  # a longer axis of a lone matrix may as well be a pool of channels
ONE_VECTOR = "one vector"


def jfaeq_responses(found: Candidate, users: int | None) -> Iterator[Reading]:
    """`h`: [drop, subcarrier, antenna, user]. It has no marker, so only the data can refute it."""
    if found.delays and len(found.shape) == 4:  # only so that they are not left out
        yield _reading(found, "drop path antenna user", "jfaeq's layout", False)
    elif len(found.shape) == 4:
        _, subcarriers, antennas, present = found.shape
        is_ours = found.values.own_name == "h" and (antennas >= present or subcarriers > 1)
        doubts = (evidence.users_alike, evidence.antennas_alike)
        yield _reading(found, "drop subcarrier antenna user", "jfaeq's layout", is_ours, *doubts)


def jfaeq_paths(found: Candidate, users: int | None) -> Iterator[Reading]:
    """`coeff` and `delay`: [antenna, path, user, drop], unless the delays vary otherwise."""
    if found.delays and len(found.shape) <= 4 and found.part is None:
        roles, is_ours = "antenna path user drop", found.values.own_name == "coeff"
        yield _reading(found, roles, "jfaeq's layout", is_ours, checks_delays=True)


def one_matrix(found: Candidate, users: int | None) -> Iterator[Reading]:
    """A vector, or two neighbouring axes of which the longer is no longer than an array."""
    long = [axis for axis, n in enumerate(found.shape) if n > 1]
    others = (r for f in (jfaeq_responses, sionna_responses, deepmimo) for r in f(found, users))
    if found.delays or len(long) not in (1, 2) or any(other.is_claim for other in others):
        return
    roles = [""] * len(found.shape)
    *user, antenna = sorted(long, key=found.shape.__getitem__)
    roles[antenna] = "antenna"
    if not user:
        # It may as well be a response or taps, unless it is jfaeq's column and is not smooth.
        is_ours = found.values.own_name == "h" and found.shape[1:] == (1,)
        is_ours = is_ours and found.entries.drift(0).real < 0.8
        yield _reading(found, tuple(roles), ONE_VECTOR, is_ours, has_evidence=False)
        return
    roles[user[0]], (few, many) = "user", (found.shape[user[0]], found.shape[antenna])
    is_clear = few < many <= MAX_PLAUSIBLE_ANTENNAS and long[1] == long[0] + 1
    is_clear &= antenna == long[0] or antenna == len(found.shape) - 1  # not [sample, antenna, 1]
    is_clear &= found.part is None or found.shape[long[0]] != 2  # or the parts come first
    if is_clear and users in (None, few):
        doubts = (evidence.users_alike, evidence.antennas_alike, evidence.users_in_order)
        name = "one matrix, with more antennas than users"
        yield _reading(found, tuple(roles), name, True, *doubts, has_evidence=False)


def sionna_responses(found: Candidate, users: int | None) -> Iterator[Reading]:
    """[batch, rx, rx_ant, tx, tx_ant, time, subcarrier]. Its ray tracer's `cfr` has no batch."""
    if not found.delays and len(found.shape) in (6, 7):
        is_traced, devices = len(found.shape) == 6, found.shape[-6:-2]
        for ends, direction, is_clear in _sionna_ends(devices):
            roles = f"{'' if is_traced else 'drop'} {ends} time subcarrier"
            name = f"Sionna{' RT' * is_traced}'s layout, {direction}"
            is_clear &= not is_traced or devices != (1, devices[1], 1, devices[1])
            doubt = evidence.paths_for_time
            yield _reading(found, roles, name, is_clear, doubt, parts_first=is_traced)


def sionna_paths(found: Candidate, users: int | None) -> Iterator[Reading]:
    """[batch, rx, rx_ant, tx, tx_ant, path, time]. The delays say whether there is a batch."""
    has_batch = found.delays is not None and found.delays.ndim in (4, 6)
    if found.delays and 5 <= len(found.shape) <= 6 + has_batch:
        for ends, direction, is_clear in _sionna_ends(found.shape[has_batch : has_batch + 4]):
            roles, name = f"{'drop ' * has_batch}{ends} path time", f"Sionna's layout, {direction}"
            doubts = () if found.values.own_name == "a" else (evidence.paths_alike,)
            yield _reading(found, roles, name, is_clear, *doubts, parts_first=True)


def deepmimo(found: Candidate, users: int | None) -> Iterator[Reading]:
    """[user, rx_ant, tx_ant, subcarrier or path], with or without a last axis of times: a pool."""
    has_paths = found.delays is not None and found.delays.shape == found.shape[:4:3]
    if len(found.shape) in (4, 5) and (has_paths or not found.delays):
        _, streams, antennas, subcarriers, *times = found.shape
        # The last axis may be the users of [drop, 1, antenna, user].
        is_ours = not times and found.values.own_name == "h" and subcarriers <= antennas
        is_unclear = is_ours or (not times and 1 < (users or 0) == subcarriers <= antennas)
        roles = f"drop user antenna {'path' if has_paths else 'subcarrier'}" + " time" * len(times)
        has_band = streams == 1 and evidence.has_band(found.entries, _roles(found, roles))
        is_claim = streams == 1 and users is not None and (has_band or has_paths or not is_unclear)
        name, doubt = "DeepMIMO's layout", evidence.paths_alike
        yield _reading(found, roles, name, is_claim, doubt, has_evidence=has_band, is_pool=True)


def deepmimo_matlab(found: Candidate, users: int | None) -> Iterator[Reading]:
    """`dataset{station}.user{user}.channel`: [rx_ant, tx_ant, subcarrier], or without rx_ant."""
    if found.delays or found.part is not None or not found.values.is_deepmimo:
        return
    stacks = [v for v in (found.values, *found.values.descendants()) if v.cells]
    stations = [v for v in stacks if not v.cells[0].cells]
    name = "DeepMIMO's MATLAB output"
    name += f" for {len(stations)} base stations, each a channel of its own" * (len(stations) > 1)
    for station in map(Candidate, stations):
        roles: Roles = ("user", "antenna", "subcarrier", "drop")
        if len(station.shape) == 3:  # one subcarrier leaves a few rows, and no smooth band
            rows, columns, _ = station.shape
            is_flat = rows == 1 or (rows < min(5, columns) and abs(station.entries.drift(1)) < 0.7)
            roles = ("user", "antenna", "drop") if is_flat else roles[1:]
        is_claim = len(stations) == 1 and len(roles) == 4 and users is not None
        if len(station.shape) == len(roles):
            yield Reading(station, roles, name, is_claim, True, is_pool=True, spelling=roles)


def toolbox_grid(found: Candidate, users: int | None) -> Iterator[Reading]:
    """MATLAB's 5G Toolbox: [subcarrier, symbol, rx, tx]."""
    if not found.delays and _is_plain(found) and evidence.is_grid(found.entries):
        ends, _ = next(_link_ends(*(*found.shape, 1, 1)[2:4]))
        roles, name = f"subcarrier time {ends}", "a grid of MATLAB's 5G Toolbox"
        yield _reading(found, roles, name, False, has_evidence=True, overrules=True)


def toolbox_paths(found: Candidate, users: int | None) -> Iterator[Reading]:
    """The 5G Toolbox's `pathGains`: [snapshot, path, tx, rx], with one delay for each path."""
    delays = found.delays if _is_plain(found) else None
    lengths = delays and tuple(n for n in delays.shape if n != 1)
    if delays and delays.own_name != "sampleTimes" and lengths == found.shape[1:2]:
        snapshots, _, transmit, receive, *_ = *found.shape, 1, 1
        ends, is_clear = next(_link_ends(receive, transmit))
        roles, name = ("time", "path", *ends.split()[::-1]), "the 5G Toolbox's path gains"
        is_named = found.values.own_name.lower() == "pathgains"
        is_slow = found.entries.drift(0).real > 0.95 and found.entries.drift(1).real < 0.8
        options = {"has_evidence": is_named or is_slow or snapshots == 1, "overrules": is_slow}
        is_claim = is_named and is_slow and is_clear and is_named_delay(delays)
        yield _reading(found, roles, name, is_claim, **options)


def quadriga_paths(found: Candidate, users: int | None) -> Iterator[Reading]:
    """`coeff`: [rx, tx, path, snapshot]. Delays of [path, snapshot] mark it; others do not."""
    if found.delays and len(found.shape) in (3, 4) and found.part is None:
        is_marked = found.delays.shape == (*found.shape, 1)[2:4]
        is_named, name = found.values.own_name == "coeff", "QuaDRiGa's coeff and delay"
        for ends, is_clear in _link_ends(*found.shape[:2]):
            options = {"has_evidence": is_named and is_clear, "checks_delays": True}
            yield _reading(found, f"{ends} path time", name, is_marked and is_named, **options)


def gathered_links(found: Candidate, users: int | None) -> Iterator[Reading]:
    """A grid of links. `--axes` need only name the grid's long axes, as a link's own are known."""
    if found.gathered is None:
        return
    tool, own = found.gathered.tool, found.gathered.axes
    grid, sizes = found.shape[:-4], dict(zip(own, found.shape[-4:], strict=True))
    long = [axis for axis, n in enumerate(grid) if n > 1]
    # mat_save's grid is receivers × transmitters × frequencies; quadriga-lib's can be anything.
    is_known = not long or (tool != "quadriga-lib" and long in ([0], [1]))
    ends, is_clear = next(_link_ends(sizes["rx"], sizes["tx"]))
    if not is_clear:
        return
    end_roles = dict(zip(("rx", "tx"), ends.split(), strict=True))
    side = "receiver" if end_roles["rx"] == "antenna" else "transmitter"
    for names in itertools.product(("user", "drop", "antenna"), repeat=len(long)):
        roles = [dict(zip(long, names, strict=True)).get(a, "") for a in range(len(grid))]
        roles += [end_roles.get(axis, axis) for axis in own]
        name, is_claim = f"{tool}, with the {side} as base station", set(names) <= {"user"}
        yield Reading(found, tuple(roles), name, is_known and is_claim, spelling=names)


LAYOUTS = (
    jfaeq_responses, jfaeq_paths, one_matrix, sionna_responses, sionna_paths, deepmimo,
    deepmimo_matlab, toolbox_grid, toolbox_paths, quadriga_paths,
)  # fmt: skip


def readings(candidates: list[Candidate], users: int | None) -> list[Reading]:
    if candidates[0].gathered:
        return list(gathered_links(candidates[0], users))
    found = []
    for array in candidates:
        for part in (None, *part_axes(array.values)):
            variant = Candidate(array.values, array.delays, part)
            found += [reading for layout in LAYOUTS for reading in layout(variant, users)]
    return found


def named(candidate: Candidate, axes: Roles) -> Reading:
    """The reading that `--axes` asks for, in full or in a layout's short form."""
    spelled = (r for r in gathered_links(candidate, None) if axes and r.spelling == axes)
    return next(spelled, None) or as_named(candidate, axes)


def _reading(
    found: Candidate,
    names: str | Roles,
    convention: str,
    is_claim: bool,
    *doubts: Doubt,
    parts_first: bool = False,
    **options: Any,
) -> Reading:
    """No layout claims stacked cells, or parts in another place than its tool puts them."""
    roles = _roles(found, names)
    is_claim &= found.part in (None, 0 if parts_first else found.values.ndim - 1)
    is_claim &= not found.values.cells
    spelling = roles if found.values.from_matlab else roles[: found.values.ndim]
    has_evidence = options.pop("has_evidence", is_claim) and "antenna" in spelling
    if len(roles) > found.values.ndim:  # trailing axes of length 1 may be missing
        found = Candidate(found.values.padded(len(roles)), found.delays, found.part)
    doubts = (evidence.parts_unread, *doubts)
    return Reading(
        found, roles, convention, is_claim, has_evidence, doubts, spelling=spelling, **options
    )


def _roles(found: Candidate, names: str | Roles) -> Roles:
    roles = tuple(names.split()) if isinstance(names, str) else names
    return roles if found.part is None else (*roles[: found.part], "part", *roles[found.part :])


def _is_plain(found: Candidate) -> bool:
    return found.part is None and not found.values.cells and 2 <= len(found.shape) <= 4


def _sionna_ends(shape: tuple[int, ...]) -> Iterator[tuple[str, str, bool]]:
    """[rx, rx_ant, tx, tx_ant]: the base station is the single device, or else the larger array."""
    receivers, receive_antennas, transmitters, transmit_antennas = shape
    is_uplink = receivers == 1 and (transmitters > 1 or receive_antennas >= transmit_antennas)
    is_downlink = not is_uplink and transmitters == 1 and transmit_antennas > receive_antennas
    yield "antenna antenna user user", "uplink", is_uplink
    yield "user user antenna antenna", "downlink taken as uplink", is_downlink


def _link_ends(receive: int, transmit: int) -> Iterator[tuple[str, bool]]:
    """[rx, tx]: the base station is the end with more antennas."""
    if receive >= transmit:
        yield "antenna user", receive > transmit
    if transmit >= receive:
        yield "user antenna", transmit > receive
