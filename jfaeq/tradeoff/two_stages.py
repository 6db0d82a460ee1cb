"""Receivers of two stages on the screen's D drops. NumPy serves, since their sizes are many."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.beams import DEPENDENT, Band, dft
from jfaeq.methods.equalizer import Equalizer
from jfaeq.simulation.experiment import Beams
from jfaeq.tradeoff.drops import PLACES, Drops, Sampled
from jfaeq.tradeoff.probe import TINY, Scene
from jfaeq.tradeoff.space import EIGENBEAMS

GLIMPSE = 8  # drops

Stages = Complex[np.ndarray, "D B P"]


class FirstStages:
    """They are made without the pilots' noise, most of which the band averages out."""

    def __init__(self, drops: Drops) -> None:
        self.drops, self.experiment = drops, drops.experiment
        self._made: Callable[[Any, int], Stages] = cache(self._make)

    def of(self, equalizer: Equalizer, ports: int) -> Stages:
        """Without a search, more ports only add columns."""
        made = self._made(equalizer, ports if equalizer.schedule else self._beams.ports)
        return made[..., :ports]

    def least_losses(self) -> list[float]:
        """For each number of ports, the dB of the users' power that the strongest beams miss.

        They are eigenbeams or the DFT's, whichever age better.
        """
        few, source = replace(self.drops, wanted=GLIMPSE), self.experiment.source
        first = few.around(max(source.subcarriers // PLACES, 1))[..., : source.users]
        later = few.at(self._beams.source.symbols)[..., : source.users]
        each = [_powers(np.array(list(map(_eigenbeams, first))), later)]
        if source.array:
            bins = dft(source.array).astype(first.dtype)[None]
            order = np.argsort(-_powers(bins, first[:, :, 0]))
            each.append(np.take_along_axis(_powers(bins, later), order, axis=-1))
        kept = np.cumsum(each, axis=-1) + TINY
        return (10 * np.log10(kept[..., -1:] / kept).mean(axis=1).min(axis=0)).tolist()

    @property
    def _beams(self) -> Beams:
        assert self.experiment.beams
        return self.experiment.beams

    @cached_property
    def _bands(self) -> list[Complex[np.ndarray, "K B N"]]:
        bands = map(self.drops.earlier, range(self.drops.count))
        return [np.dstack(self.experiment.impairments.split(band)) for band in bands]

    def _make(self, equalizer: Any, ports: int) -> Stages:
        source = self.experiment.source
        if equalizer == EIGENBEAMS:
            return np.array([_eigenbeams(h)[:, :ports] for h in self._bands])

        @jax.jit
        def made(h: Array) -> Array:
            channel = algebra.prepare(h, source.users)
            band = Band.of(channel, ports, source.array)
            return algebra.to_matrix(equalizer.first_stage(band, 0 * channel.scale))

        return np.array(list(map(made, self._bands)))


def second_stages(
    x: Stages,
    h: Complex[np.ndarray, "D C B N"],
    rho: Float[np.ndarray, "D C"],
    users: int,
    alphabet: Alphabet | None,
) -> tuple[Complex[np.ndarray, "D C B U"], Complex[np.ndarray, "D C P U"]]:
    """Both stages as one matrix, and the second one alone."""
    basis, unmixing = _whitened(beams := _normalized(x))
    white = basis[:, None].conj().mT @ h
    gram = (white.conj().mT @ white).astype(complex)
    inverse = np.linalg.inv(gram + rho[..., None, None] * np.eye(h.shape[-1]))
    w = unmixing[:, None] @ (white @ inverse[..., :users]).astype(h.dtype)
    if alphabet:  # as `Ports.second_stage` does
        w *= np.take_along_axis(w, np.abs(w).argmax(-2, keepdims=True), -2).conj() * (1 + 1j)
        parts, top = np.array([w.real, w.imag]), alphabet.top / 2
        parts *= alphabet.levels / 2 / (np.abs(parts).max(axis=(0, -2), keepdims=True) + TINY)
        real, imag = np.clip(np.round(parts + top) - top, -top, top)
        w = alphabet.integers(2 * (real + 1j * imag))
    return beams[:, None] @ w, w


def scene_at_ports(x: Stages, scene: Scene) -> Scene:
    basis = _whitened(_normalized(x[: len(scene.heard)]))[0][:, None, None].conj().mT
    return scene._replace(heard=basis @ scene.heard, modes=basis @ scene.modes)


def _normalized(x: Stages) -> Stages:
    return x / (np.linalg.norm(x, axis=-2, keepdims=True) + TINY)


def _whitened(x: Stages) -> tuple[Stages, Complex[np.ndarray, "D P P"]]:
    """An orthonormal basis XT of its span, and T."""
    powers, axes = np.linalg.eigh(x.conj().mT @ x)
    unmixing = axes * ((powers > DEPENDENT) / np.sqrt(np.maximum(powers, DEPENDENT)))[:, None]
    return x @ unmixing, unmixing


def _powers(x: Complex[np.ndarray, "#D B P"], h: Sampled) -> Float[np.ndarray, "D P"]:
    return np.sum(np.abs(x[:, None].conj().mT @ h) ** 2, axis=(1, 3))


def _eigenbeams(h: Complex[np.ndarray, "... B N"]) -> Complex[np.ndarray, "B B"]:
    columns = np.moveaxis(h, -2, 0).reshape(h.shape[-2], -1)
    return np.linalg.eigh(columns @ columns.conj().T).eigenvectors[:, ::-1]
