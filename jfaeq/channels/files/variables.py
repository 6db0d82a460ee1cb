"""A file's arrays, whatever the container."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

MAX_WHOLE_BYTES = 2**32  # for what cannot be read piece by piece

Index = tuple[slice, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Variable:
    """A numeric array that is only read when `read` gets one slice per axis."""

    name: str
    shape: tuple[int, ...]
    read: Callable[[Index], np.ndarray]
    from_matlab: bool = False  # MATLAB forgets trailing axes of length 1
    cells: tuple["Variable", ...] = ()  # what it was stacked from, in MATLAB's order
    uneven_axis: int | None = None  # along which shorter cells were filled with zeros

    def __str__(self) -> str:
        return f"{self.name!r} ({'×'.join(map(str, self.shape)) or 'scalar'})"

    def __reduce__(self) -> tuple:
        return in_memory, (self.name, self.whole())

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis, length in enumerate(self.shape) if length != 1]

    @functools.cached_property
    def is_complex(self) -> bool:
        if self.cells:
            return any(cell.is_complex for cell in self.cells)
        return np.iscomplexobj(self.read((slice(1),) * self.ndim))

    @property
    def own_name(self) -> str:
        """Its name without the struct or group around it, or its number among cells."""
        return next((word for word in self.name.split("/")[::-1] if not word.isdigit()), "")

    @property
    def is_deepmimo(self) -> bool:
        """Whether it stacks the users of DeepMIMO's MATLAB output."""
        return bool(self.cells and re.search(r"user(/\d+)?/channel$", self.name))

    def descendants(self) -> Iterator["Variable"]:
        for cell in self.cells:
            yield from (cell, *cell.descendants())

    def whole(self) -> np.ndarray:
        return self.read((slice(None),) * self.ndim)

    def spread(self, positions: Iterable[int], ndim: int) -> "Variable":
        """The same entries with the long axes at `positions`, and axes of length 1 between them."""
        places = dict(zip(self.long_axes, positions, strict=True))
        lengths = {place: self.shape[axis] for axis, place in places.items()}
        shape = tuple(lengths.get(place, 1) for place in range(ndim))

        def read(index: Index) -> np.ndarray:
            own = tuple(index[places[a]] if a in places else slice(1) for a in range(self.ndim))
            lengths = [len(range(n)[cut]) for n, cut in zip(shape, index, strict=True)]
            return self.read(own).reshape(lengths)

        uneven_axis = None if self.uneven_axis is None else places.get(self.uneven_axis)
        return dataclasses.replace(self, shape=shape, read=read, uneven_axis=uneven_axis)

    def padded(self, ndim: int) -> "Variable":
        return self if ndim == self.ndim else self.spread(self.long_axes, ndim)


@dataclasses.dataclass(frozen=True)
class Unreadable:
    """Something that might hold a channel, in a form that is not read."""

    name: str
    kind: str

    def __str__(self) -> str:
        return f"{self.name!r} ({self.kind})"


def in_memory(name: str, array: np.ndarray, *, from_matlab: bool = False) -> Variable:
    return Variable(name, array.shape, lambda index: np.asarray(array[index]), from_matlab)


def read_once(
    name: str, shape: tuple[int, ...], itemsize: int, fetch: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """A `read` that fetches the whole array when it is first needed."""

    @functools.cache
    def array() -> np.ndarray:
        check_fits_in_memory(name, shape, itemsize)
        return np.asarray(fetch()).reshape(shape)

    return lambda index: np.asarray(array()[index])


def stack(name: str, cells: Sequence[Variable], grid: tuple[int, ...]) -> Variable | None:
    """Cells as one array with the `grid` as its last axes. None if they differ in several axes."""
    ndim = max(cell.ndim for cell in cells)
    padded = [cell.padded(ndim) for cell in cells]
    lengths = np.array([cell.shape for cell in padded], int).reshape(len(cells), ndim)
    uneven = np.flatnonzero(np.ptp(lengths, axis=0)).tolist()
    if len(uneven) > 1:
        return None
    inner = tuple(lengths.max(axis=0).tolist())
    numbers = np.arange(len(cells)).reshape(grid, order="F")

    def read(index: Index) -> np.ndarray:
        chosen = numbers[index[ndim:]]
        blocks = [padded[number].read(index[:ndim]) for number in chosen.flat]
        shape = [len(range(n)[cut]) for n, cut in zip(inner, index, strict=False)]
        whole = np.zeros((len(blocks), *shape), np.result_type(*{b.dtype for b in blocks}))
        for place, block in enumerate(blocks):
            whole[place, ...][tuple(slice(n) for n in block.shape)] = block
        return np.moveaxis(whole, 0, -1).reshape(*shape, *chosen.shape)

    inherited = [cell.uneven_axis for cell in cells if cell.uneven_axis is not None]
    if len({*uneven, *inherited}) > 1:
        return None
    return Variable(name, inner + grid, read, True, tuple(cells), [*uneven, *inherited, None][0])


class TooLarge(ValueError):
    """Unlike other errors of a container, this one is no sign of damage."""


def check_fits_in_memory(name: str, shape: tuple[int, ...], bytes_per_entry: int) -> None:
    size = math.prod(shape) * bytes_per_entry
    if size > MAX_WHOLE_BYTES:
        raise TooLarge(
            f"{name!r} needs up to {size / 2**30:.1f} GiB, past the limit of "
            f"{MAX_WHOLE_BYTES >> 30} GiB for an array that must be read whole; "
            "save it as one array in .npy, .h5 or MATLAB's -v7.3"
        )


def to_complex(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    # `real + 1j * imag` would warn on Inf before validation can name its position.
    joined = real.astype(np.complex128)
    joined.imag = imag
    return joined


def listing(variables: Iterable[Variable | Unreadable], most: int = 12) -> str:
    names = [str(variable) for variable in variables]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
