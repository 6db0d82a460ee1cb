"""What a plot is given. Nothing here loads Matplotlib."""

from typing import Any, NamedTuple

from jfaeq.results.point import Row

METRICS = {
    "ber": ("ber", "Bit error rate"),
    "bler": ("bler", "Block error rate"),
    "throughput": ("throughput", "Sum throughput (bit/s/Hz)"),
    "ser": ("ser", "Symbol error rate, before decoding"),
    "ver": ("ver", "Vector error rate, before decoding"),
    "fer": ("fer", "Frame error rate"),
    "evm": ("evm_percent", "Error vector magnitude (%)"),
    "sinr": ("sinr_db", "Mean SINR (dB)"),
    "rate": ("rate", "Achievable rate (bit/symbol)"),
}
PREDICTED = ("ber", "bler", "throughput")  # a predicted run has these, and its mean SINR


class Curve(NamedTuple):
    rows: list[Row]
    look: dict[str, Any]  # the equalizer's own line properties
    levels: int | None
    mcs: int | None = None  # where a plot has several
    predicted: bool = False
    run: str = ""  # where a plot has several
