"""What the circuit and the arithmetic cost in generic gates, and how well the model knows it."""

from studies.gates import making, receiver, transform, unit
from studies.study import Study, needs_tools


def measure(study: Study) -> dict[str, str]:
    needs_tools("yosys")
    if study.is_quick:  # the stored measurements would spare Yosys altogether
        unit.whole.__wrapped__(2, 1, 2, 4)
        making.multiply_add.__wrapped__(1, 2)
        transform.measure.__wrapped__(2)
    parts = unit, making, transform, receiver
    return {name: text for part in parts for name, text in part.tables(study).items()}
