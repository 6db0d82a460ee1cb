"""A user's Flax module as a network: `module(h, rho, quantize)` gives one subcarrier's X."""

from collections.abc import Callable
from dataclasses import field, replace
from itertools import count
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array

from jfaeq import storage
from jfaeq.equalizers import algebra, own
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet, RandomRounding, without_zero_columns
from jfaeq.networks import OWN
from jfaeq.networks.schedule import Learned, Schedule


class OwnNetwork(Schedule):
    """Its file holds the module's `nnx.Param`s by their paths. The rest comes from its class."""

    variant, rounds_inside, iterations, is_stack = OWN, True, None, False

    name: str = ""  # type: ignore[misc]  # of its class
    tau: Any = None
    nu: Any = None
    gamma: Any = None
    parameters: Any = Learned()  # a complex one has a last axis for its two parts
    build: Callable[..., Any] | None = field(default=None, repr=False)  # from those to the module

    @classmethod
    def of(cls, module: Any, given: Schedule | Alphabet) -> "OwnNetwork":
        """With the parameters of a schedule, or else with those that the module has."""
        name = getattr(module, "__name__", type(module).__name__)
        try:
            module = module() if isinstance(module, type) else module
        except TypeError as error:
            raise ValueError(f"cannot call {name}() ({error}); give an instance of it") from None
        is_module = isinstance(module, nnx.Module) and jax.tree.leaves(nnx.state(module, nnx.Param))
        if not is_module or not own.accepts(module, 3):
            raise ValueError(
                f"{name} is no network; give a flax.nnx.Module that has an nnx.Param, and "
                "__call__(self, h, rho, quantize)"
            )
        module = nnx.clone(module)
        module.eval()
        graph, state, *rest = nnx.split(module, nnx.Param, ...)
        leaves, structure = jax.tree.flatten(state)
        paths = [".".join(map(str, path)) for path, _ in nnx.to_flat_state(state)]
        first = dict(zip(paths, leaves, strict=True))

        def build(parameters: dict[str, Any]) -> nnx.Module:
            values = [_from_real(parameters[path], like) for path, like in first.items()]
            return nnx.merge(graph, jax.tree.unflatten(structure, values), *rest, copy=True)

        parameters = {path: _to_real(value) for path, value in first.items()}
        if isinstance(given, Alphabet):
            return cls(alphabet=given, name=name, parameters=parameters, build=build)
        shapes = [{k: np.shape(v) for k, v in p.items()} for p in (given.learned(), parameters)]
        if given.name != name or shapes[0] != shapes[1]:
            raise ValueError(
                f"the schedule is that of {given.name}, with the numbers {shapes[0]}, but {name} "
                f"has {shapes[1]}; give the network that it was trained with"
            )
        return replace(given, build=build)  # type: ignore[call-arg, return-value]

    @property
    def label(self) -> str:  # type: ignore[override]
        return self.name or "your network"

    @property
    def module(self) -> nnx.Module:
        """A copy of the Flax module, with these parameters."""
        if self.build is None:
            raise ValueError(f"this schedule runs only with its class {self.name}; give that too")
        return self.build(self.parameters)

    def function(self, random: RandomRounding | None = None) -> own.Function:
        """From one subcarrier's h and ρ to its X."""

        def matrix(h: Any, rho: Any, **options: Any) -> Array:
            x = self.module(h, rho, _quantizer(self.alphabet, random), **options)  # type: ignore[operator]
            if random or not self.alphabet.has_zero or jnp.shape(x) != h.shape:
                return x
            rows = self.alphabet.internal(algebra.to_rows(x))
            rows = without_zero_columns(rows, algebra.to_rows(h))
            return algebra.to_matrix(self.alphabet.integers(rows))

        def rejecting(h: Any, rho: Any, interference: Any = None) -> Array:
            return matrix(h, rho, interference=h[:, :0] if interference is None else interference)

        return rejecting if own.has_parameter(self.module, "interference") else matrix

    def rows(self, channel: Channel, rho: PerMatrix, random: RandomRounding | None = None) -> Rows:
        x = own.matrices(self.name, self.function(random), channel, rho)
        return self.alphabet.internal(algebra.to_rows(x))

    def learned(self) -> dict[str, Any]:
        return self.parameters

    def settings(self) -> dict[str, Any]:
        return {"variant": OWN, "name": self.name} | self.alphabet.to_dict()

    def to_dict(self) -> dict[str, Any]:
        return storage.as_stored(self.settings() | {"parameters": self.parameters})

    def paced(self, update: Array, value: Array, name: str) -> Array:
        """Relative to the parameter's size, now or at the start, so that any scale is learned."""
        first = np.sqrt(np.mean(self.parameters[name] ** 2)) or 1.0
        return update * jnp.maximum(float(first), jnp.sqrt(jnp.mean(value**2)))

    def _checked(self) -> dict[str, Any]:
        if self.fallback:
            raise ValueError(f"{self.name} has no fallback; build one into its module")
        try:
            return {"parameters": {k: _finite(v) for k, v in sorted(self.parameters.items())}}
        except (AttributeError, TypeError, ValueError):
            raise ValueError(f"the parameters of {self.name} must be finite arrays") from None


def _quantizer(alphabet: Alphabet, random: RandomRounding | None) -> Callable[[Any], Array]:
    """`quantize`. At random, each call gets noise of its own."""
    calls = count()

    def nearest(parts: Array) -> Array:
        parts = alphabet.internal(parts)
        if random is None:
            return alphabet.integers(alphabet.nearest_level(parts))
        seed = jax.lax.bitcast_convert_type(jnp.float32(random.noise.ravel()[0]), jnp.uint32)
        key = jax.random.fold_in(jax.random.key(seed), next(calls))
        noise = jax.random.normal(key, parts.shape, parts.dtype)
        return alphabet.integers(random._replace(noise=noise).level(parts, alphabet))

    def quantize(values: Any) -> Array:
        values = jnp.asarray(values) * 1.0
        if jnp.iscomplexobj(values):
            return jax.lax.complex(nearest(values.real), nearest(values.imag))
        return nearest(values)

    return quantize


def _to_real(value: Any) -> Any:
    return np.stack([np.real(value), np.imag(value)], -1) if np.iscomplexobj(value) else value


def _from_real(parts: Any, like: Any) -> Array:
    value = parts[..., 0] + 1j * parts[..., 1] if np.iscomplexobj(like) else parts
    return jnp.asarray(value, jnp.result_type(like, 1.0))


def _finite(value: Any) -> Any:
    return value if isinstance(value, jax.core.Tracer) else np.asarray_chkfinite(value, float)
