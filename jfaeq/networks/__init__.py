"""The equalizers that have learned numbers. To add one, give it a file, and a line in this table.

Nothing here loads JAX, so that the commands' help can read it.
"""

from pkgutil import resolve_name
from typing import Any

# By variant: the name of the equalizer, and its subclass of `Schedule`
NETWORKS = {
    "paper": ("fame-fbs", "fbs:FameFBS"),
    "plus": ("fame-plus", "plus:FamePlus"),
    "pass": ("fame-pass", "passes:FamePass"),
    "beams": ("fame-beams", "beams:FameBeams"),
}
OWN = "own"  # the variant of a user's Flax module


def network_class(variant: str) -> Any:
    place = "own:OwnNetwork" if variant == OWN else NETWORKS[variant][1]
    return resolve_name(f"{__name__}.{place}")
