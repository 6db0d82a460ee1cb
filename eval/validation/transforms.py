"""Call the public array functions on random cases: eagerly, and under jit, vmap and grad.

A case is a function, a kind of schedule, an alphabet, a size and a batch shape. It fails if it does
not compile, if it gives NaN or Inf, or if a transformation changes its value.
"""

import argparse
import dataclasses
import itertools
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import loky
import numpy as np
from flax import nnx
from jaxtyping import Array

import jfaeq

KEY_SEED, RHO = 0, 0.5
TRANSFORMS = ("eager", "jit", "vmap", "grad")
UNCODED = jfaeq.Link(code="none")
LEVELS = (2, 3, 4, 5, 6, 7, 8, 9, 16, 31, 64, 256)
SIZES = [(2, 1), (3, 2), (4, 4), (7, 3), (16, 16), (31, 5), (32, 2), (61, 13), (64, 8), (100, 7)]
SIZES += [(128, 32), (256, 16), (257, 17), (512, 4)]
BATCHES = [(), (1,), (2,), (3,), (7,), (16,), (32,), (50,), (1, 4), (2, 3), (5, 1), (2, 1, 2)]
STARTS = [("paper", "mrc"), ("paper", "fl-mmse"), ("plus", None), ("pass", None)]
VARIANTS = list(itertools.product(STARTS, ("nearest", "bins"), (False, True)))


class Case(NamedTuple):
    function: str
    variant: Any  # (variant, start), quantizer and fallback
    levels: int
    size: tuple[int, int]
    batch: tuple[int, ...]


def soft(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
    return jfaeq.soft_fbs(jax.random.key(KEY_SEED), h, rho, schedule)


def network(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
    graph, state = nnx.split(jfaeq.UnrolledFBS(schedule))
    return nnx.merge(graph, state)(jax.random.key(KEY_SEED), h, rho)


def detected(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Any:
    return jfaeq.equalize(h + schedule.tau.mean(), h, h.sum(axis=-1), rho)


def demapped(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
    estimate, variance = detected(h, rho, schedule)
    return jfaeq.llr(estimate, variance, "64qam")


def counted(link: jfaeq.Link) -> Callable[..., Array]:
    """The batch serves as subcarriers. Counts have no gradient, so ρ comes with them."""

    def run(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
        h = jnp.resize(h, (48, *h.shape[-2:]))
        counts = jfaeq.frame(jax.random.key(KEY_SEED), h, h, rho, link=link)
        return rho * (1 + counts.bit_errors / counts.info_bits)

    return run


def predicted(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
    variance = detected(h, rho, schedule).variance.reshape(-1, h.shape[-1])
    return jfaeq.predict_ber(variance + 0.1, link=UNCODED)


def refined(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
    return jfaeq.refine(jfaeq.fame_fbs(h, rho, schedule), h, rho, levels=schedule.levels)


def sinr_of(matrix: Callable[..., Array]) -> Callable[..., Array]:
    return lambda h, rho, schedule: jfaeq.sinr(matrix(h, rho, schedule), h, rho)


FUNCTIONS: dict[str, Callable[..., Array]] = {
    "lmmse": sinr_of(lambda h, rho, _: jfaeq.lmmse(h, rho)),
    "fl_mmse": sinr_of(lambda h, rho, s: jfaeq.fl_mmse(h, rho, levels=s.levels)),
    "fame_fbs": sinr_of(jfaeq.fame_fbs),
    "soft_fbs": sinr_of(soft),
    "UnrolledFBS": sinr_of(network),
    "refine": sinr_of(refined),
    "exhaustive": sinr_of(lambda h, rho, s: jfaeq.exhaustive(h, rho, levels=s.levels)),
    "sdr": sinr_of(lambda h, rho, _: jfaeq.sdr(h, rho)),
    "sinr_bound": lambda h, rho, s: jfaeq.sinr_bound(h, rho, levels=s.levels, rounds=4),
    "equalize": lambda h, rho, s: detected(h, rho, s).estimate,
    "llr": demapped,
    "predict_ber": predicted,
    "frame": counted(jfaeq.Link()),
    "frame, NR": counted(jfaeq.Link(code="nr", mcs=16)),
}
SMALL_ONLY = ("exhaustive", "sdr")  # these get 3×2 and at most 4 levels


def cases(count: int, seed: int) -> Iterator[Case]:
    """Each choice is dealt from a shuffled deck, so the first twelve differ in every respect."""
    rng = random.Random(seed)

    def deal(deck: Sequence[Any]) -> Iterator[Any]:
        while True:
            yield from rng.sample(deck, len(deck))

    large = [name for name in FUNCTIONS if name not in SMALL_ONLY]
    names = itertools.chain(rng.sample(large, len(large)), deal(list(FUNCTIONS)))
    others = zip(*map(deal, (VARIANTS, LEVELS, SIZES, BATCHES)), strict=True)
    for name in itertools.islice(names, count):
        case = Case(name, *next(others))
        yield case._replace(levels=min(case.levels, 4), size=(3, 2)) if name in SMALL_ONLY else case


@jax.jit
def summary(values: Array) -> Array:
    return jnp.log1p(jnp.abs(values) ** 2).mean()


def faults(case: Case, transforms: Sequence[str]) -> Iterator[str]:
    ((variant, init), quantizer, fallback), (antennas, users) = case.variant, case.size
    schedule = jfaeq.Schedule.untrained(
        antennas=antennas,
        users=users,
        levels=case.levels,
        variant=variant,
        init=init,
        quantizer=quantizer,
    )
    schedule = dataclasses.replace(schedule, fallback=fallback, provenance={})
    parts = np.random.default_rng(0).normal(size=(2, *case.batch, *case.size)) / 2**0.5
    h, rho = jnp.asarray(parts[0] + 1j * parts[1], jnp.complex64), jnp.float32(RHO)

    def value(h: Array, rho: Array, schedule: jfaeq.Schedule) -> Array:
        return summary(FUNCTIONS[case.function](h, rho, schedule))

    calls: dict[str, Callable[[], Any]] = {
        "eager": lambda: (value(h, rho, schedule), ()),
        "jit": lambda: (jax.jit(value)(h, rho, schedule), ()),
        "vmap": lambda: (jax.vmap(value, (0, None, None))(jnp.stack([h, h]), rho, schedule), ()),
        "grad": lambda: jax.value_and_grad(value, (0, 1, 2))(h, rho, schedule),
    }
    values = []
    for name in transforms:
        try:
            found, gradient = calls[name]()
        except Exception as error:
            yield f"{name}: {type(error).__name__}: {str(error)[:200]}"
            continue
        values.append(found)
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((found, gradient))):
            yield f"{name}: NaN or Inf"
        elif not np.allclose(found, np.mean(values[0]), rtol=0.02):  # rounding may tip some parts
            yield f"{name}: {found}, not {values[0]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="default 200")
    parser.add_argument("--seed", type=int, default=0, help="default 0")
    parser.add_argument(
        "--devices", type=int, default=loky.cpu_count(), help="default one per core"
    )
    parser.add_argument(
        "--half",
        type=int,
        choices=(0, 1),
        help="give each case only two of the four calls; the other half has the other two",
    )
    args, failures = parser.parse_args(), 0
    jax.config.update("jax_num_cpu_devices", args.devices)
    pairs = itertools.cycle(itertools.combinations(TRANSFORMS, 2))
    for case, pair in zip(cases(args.cases, args.seed), pairs, strict=False):
        transforms = [name for name in TRANSFORMS if args.half != (name in pair)]
        found = list(faults(case, transforms))
        failures += bool(found)
        print(*case, *transforms, "; ".join(found) or "ok", flush=True)
        jax.clear_caches()
    sys.exit(f"{failures} of {args.cases} cases failed" if failures else 0)


if __name__ == "__main__":
    main()
