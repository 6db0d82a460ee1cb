"""Tables as plain text."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from jfaeq.results.point import Record
from jfaeq.results.predicted import TOO_FEW

CHECK_HEADING = "Checked on frames simulated in full, the worst drops among them (95 % intervals):"
NEGLIGIBLE = 1e-12  # a predicted rate so far below the measured curve that its digits mean nothing


def format_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """The first column goes to the left and the others to the right; None shows as a dash."""
    lines = [header, *(["-" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in lines
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(format_table(header, rows))


def format_columns(rows: Sequence[dict[str, Any]]) -> str:
    """Rows that map each heading to a cell. Some may lack a heading."""
    header = list(max(rows, key=len, default=()))
    return (
        format_table(header, (list(map(row.get, header)) for row in rows)) if rows else "no frames"
    )


def resolution(row: Record) -> int | str | None:
    """The bits, or the levels where the bits do not tell them."""
    levels = row["levels"]
    return row["bits"] if levels is None or levels == 2 ** row["bits"] else f"{levels} levels"


def label(row: Record) -> str:
    """
    >>> label({"equalizer": "fl-mmse", "bits": 2, "levels": 4})
    'fl-mmse at 2 bit'
    """
    size = resolution(row)
    return row["equalizer"] + (f" at {size}{' bit' * isinstance(size, int)}" if size else "")


def design_text(row: Record) -> str:
    """
    >>> design_text(dict(equalizer="zf", bits=None, levels=None, group=4, modes=1, symbols=14))
    'zf, shared by 4 subcarriers (1 mode) for 14 symbols'
    """
    own = [iterations_text([row]), row.get("word_bits") and f"{row['word_bits']}-bit words"]
    details = f" ({', '.join(filter(None, own))})" * any(own)
    group, modes, symbols = (row[name] for name in ("group", "modes", "symbols"))
    modes_text = f"{modes} mode{'s' * (modes > 1)}"
    width = f"shared by {group} subcarriers ({modes_text})" if group > 1 else "on each subcarrier"
    if row.get("ports"):
        second = f"L-MMSE at {row['second_levels']} levels," if row["second_levels"] else "L-MMSE"
        width = f"with {row['ports']} ports for {row['beam_symbols']} symbols, and {second} {width}"
    return f"{label(row)}{details}, {width} for {symbols} symbol{'s' * (symbols > 1)}"


def target_text(row: Record) -> str:
    return f"BER {row['target_ber']:g}" if row["target_ber"] else f"BLER {row['target_bler']:g}"


def equalizer_cells(row: Record) -> dict[str, Any]:
    passes = row.get("passes") and iterations_text([row])
    cells = {"equalizer": row["equalizer"], "bits": resolution(row)}
    cells["iterations"] = passes or row.get("iterations")
    return cells | ({"ports": row["ports"]} if row.get("ports") else {})


def iterations_text(rows: Sequence[Record]) -> str:
    """Of one equalizer, in one or several runs.

    >>> iterations_text([{"passes": 1}]), iterations_text([{"iterations": 20}, {"iterations": 5}])
    ('1 pass', '5 or 20 iterations')
    >>> iterations_text([{"iterations": 2, "passes": 2}])  # as a series over them has it
    '2 passes'
    """
    for name, one in (("passes", "pass"), ("iterations", "iteration")):
        if counts := sorted({row[name] for row in rows if row.get(name)}):
            return f"{' or '.join(map(str, counts))} {one if counts == [1] else name}"
    return ""


def point_cells(row: Record) -> dict[str, Any]:
    cells = _place_cells(row) | {"frames": row["frames"], "bit errors": row["bit_errors"]}
    if row["bit_errors"]:
        ber = f"{row['ber']:.2e}", f"{row['ber_low']:.1e} to {row['ber_high']:.1e}"
    else:
        ber = f"< {row['ber_high']:.1e}", "upper limit"
    cells["BER"], cells["95 % interval"] = ber
    for name in ("bler", "fer", "ser", "ver"):
        cells[name.upper()] = f"{row[name]:.2g}" if row[name] else None
    for heading, name in (("EVM %", "evm_percent"), ("rate", "rate"), ("bit/s/Hz", "throughput")):
        cells[heading] = None if row[name] is None else f"{row[name]:.2f}"
    return cells


def format_points(rows: Sequence[Record], first: Callable[[Record], Record] = lambda _: {}) -> str:
    """`first` gives a row's leading cells. Below a prediction stands how its checks agree."""
    cells = _predicted_cells if rows and "check" in rows[0] else point_cells
    text = format_columns([first(row) | cells(row) for row in rows])
    if checked := [first(r) | _place_cells(r) | check_cells(r) for r in rows if r.get("check")]:
        text += f"\n\n{CHECK_HEADING}\n{format_columns(checked)}"
    return text


def check_cells(row: Record) -> dict[str, Any]:
    ratio = "{ber_ratio:#.3g} ({ber_ratio_low:#.3g} to {ber_ratio_high:#.3g})".format(**row)
    return {
        "frames": row["check_frames"],
        "bit errors": row["check_bit_errors"],
        "simulated / predicted BER": None if row["check"] == TOO_FEW else ratio,
        "check": row["check"],
    }


def best_mcs_cells(row: Record) -> dict[str, Any]:
    chosen = sorted({mcs for name, mcs in row.items() if name.startswith("mcs")})
    name = "throughput" if "throughput" in row else "predicted_throughput"
    return equalizer_cells(row) | {
        "SNR dB": f"{row['snr_db']:g}",
        "best MCS": " or ".join(map(str, chosen)),
        name.replace("_", " ").replace("throughput", "bit/s/Hz"): f"{row[name]:.2f}",
        "95 % interval": f"{row[f'{name}_low']:.2f} to {row[f'{name}_high']:.2f}",
    }


def crossing_text(snr_db: float | None, low: float | None, high: float | None, status: str) -> str:
    """What is known of a required SNR.

    >>> crossing_text(5.0, 4.75, 5.5, "found"), crossing_text(None, 4.0, math.inf, "undecided")
    ('5.00 (4.75 to 5.50)', 'undecided: above 4.00')
    """
    limits = [
        f"{word} {limit:.2f}"
        for word, limit in (("above", low), ("below", high))
        if limit is not None and math.isfinite(limit)
    ]
    if len(limits) == 2:
        return f"{snr_db:.2f} ({low:.2f} to {high:.2f})"
    if status != "undecided":
        return status
    limits += [] if snr_db is None else [f"perhaps {snr_db:.1f}"]
    return ": ".join(filter(None, [status, ", ".join(limits)]))


def _place_cells(row: Record) -> dict[str, Any]:
    cells = equalizer_cells(row) | ({} if row["mcs"] is None else {"MCS": row["mcs"]})
    return cells | {"SNR dB": f"{row['snr_db']:g}"}


def _predicted_cells(row: Record) -> dict[str, Any]:
    ber, bler = row["predicted_ber"], row["predicted_bler"]
    interval = "{predicted_ber_low:.1e} to {predicted_ber_high:.1e}".format(**row)
    return _place_cells(row) | {
        "drops": row["drops"],
        "predicted BER": f"{ber:.2e}" if ber > NEGLIGIBLE else f"< {NEGLIGIBLE:.0e}",
        "95 % interval": interval if ber > NEGLIGIBLE else None,
        "predicted BLER": f"{bler:.2g}" if ber > NEGLIGIBLE else None,
        "predicted bit/s/Hz": f"{row['predicted_throughput']:.2f}",
    }
