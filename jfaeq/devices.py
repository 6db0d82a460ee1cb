"""Spreading independent items over every device of every process."""

import gc
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

AXIS = "devices"
SPLIT = PartitionSpec(AXIS)
SHARED = PartitionSpec()
MAPPINGS, MOST_MAPPINGS = Path("/proc/self/maps"), 45_000


def mesh() -> Mesh:
    _check_device_counts()
    return Mesh(np.array(jax.devices()), (AXIS,))


def is_lead() -> bool:
    """Whether this is the one process that prints and writes."""
    return jax.process_index() == 0


def make_room(most: int | None = None) -> None:
    """Forget the compiled programs before they are too many, as after a few searches.

    Each kernel takes memory mappings. Linux allows a process 65 530, and then XLA aborts.
    """
    if MAPPINGS.exists() and MAPPINGS.read_bytes().count(b"\n") > (most or MOST_MAPPINGS):
        jax.clear_caches()
        gc.collect()


def on_all_devices(function: Callable[..., Any], inputs: Any, outputs: Any) -> Callable[..., Any]:
    """Compile `function` to run on every device, on its share of the `SPLIT` arguments."""
    return jax.jit(
        jax.shard_map(function, mesh=mesh(), in_specs=inputs, out_specs=outputs, check_vma=False)
    )


def split(count: int, item: Callable[[int], Any]) -> Any:
    """The stack of `item(i)` for i < count. Each process makes only the items of its devices."""
    rows = np.arange(count).reshape(jax.process_count(), -1)[jax.process_index()]
    spread = partial(jax.make_array_from_process_local_data, NamedSharding(mesh(), SPLIT))
    return jax.tree.map(lambda *parts: spread(np.stack(parts)), *map(item, rows.tolist()))


def share(tree: Any) -> Any:
    """A copy on every device of what every process already holds."""
    everywhere = NamedSharding(mesh(), SHARED)
    return jax.tree.map(
        lambda leaf: jax.make_array_from_process_local_data(everywhere, np.asarray(leaf)), tree
    )


def gather(tree: Any) -> Any:
    """The whole of each array, as NumPy, in every process."""
    if jax.process_count() > 1:
        return multihost_utils.process_allgather(tree, tiled=True)
    return jax.device_get(tree)


def from_every_process(value: Any) -> list[Any]:
    """Each process's JSON value, in their order, in every process."""
    text = json.dumps(value, default=_as_json)
    if jax.process_count() == 1:
        return [json.loads(text)]
    _check_device_counts()
    longest = multihost_utils.process_allgather(np.array(len(text))).max()
    width = 4096 * math.ceil(longest / 4096)  # few sizes, so few compilations
    padded = np.frombuffer(text.ljust(width).encode(), np.uint8)
    return [json.loads(row.tobytes()) for row in multihost_utils.process_allgather(padded)]


def check_agreement(facts: Mapping[str, Any]) -> None:
    """Refuse to go on unless all processes hold the same JSON values."""
    lead, *others = from_every_process(facts)
    for process, other in enumerate(others, start=1):
        for name, first, second in _differences(lead, other):
            raise ValueError(
                f"the processes differ in {name}: {first:.60} in process 0, {second:.60} in "
                f"process {process}; start all with the same arguments and files, and put `out` "
                "on shared storage"
            )


def _differences(first: Any, second: Any, name: str = "") -> Iterator[tuple[str, str, str]]:
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            yield from _differences(first.get(key), second.get(key), f"{name} {key}".lstrip())
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for pair in zip(first, second, strict=True):
            yield from _differences(*pair, name)
    elif first != second and json.dumps(first) != json.dumps(second):  # NaN agrees with NaN
        one, other = ("nothing" if v is None else json.dumps(v) for v in (first, second))
        yield name, one, other


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _check_device_counts() -> None:
    counts = Counter(device.process_index for device in jax.devices())
    for process, count in sorted(counts.items()):
        if count != counts[0]:
            raise ValueError(
                f"the number of devices is {counts[0]} in process 0 but {count} in process "
                f"{process}; give all the same number of GPUs, or the same JAX_NUM_CPU_DEVICES"
            )
