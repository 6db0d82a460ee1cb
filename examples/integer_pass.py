"""FAME-pass in integer arithmetic, as a chip would run it. The manual has its number formats.

In double precision it gives `fame_fbs`'s matrix exactly. In single precision, a value before the
loop may round to the next word, which changes some columns. It leaves out two rare steps: the
fallback, and the ±1 that a column of zeros gets where the user's channel is largest.

A complex matrix is its real parts above its imaginary parts.
"""

from typing import Any

import numpy as np

import jfaeq


def shift(n: np.ndarray, k: Any) -> np.ndarray:
    """n / 2**k to the nearest integer. A half goes to the even one."""
    n, k = n << np.maximum(-k, 0), np.maximum(k, 0)
    return (2 * n + (1 << k) - 1 + ((n >> k) & 1)) >> (k + 1)


def integers(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)


def real_form(a: np.ndarray) -> np.ndarray:
    return np.block([[a.real, -a.imag], [a.imag, a.real]])


def integer_pass(h: np.ndarray, rho: float, schedule: Any, users: int) -> np.ndarray:
    """X for one matrix, whose columns are the users' and then those of the interference."""
    s, (antennas, columns), (passes, blocks) = schedule, h.shape, schedule.tau.shape
    bits, top = s.word_bits, s.levels - 1
    most, q = 2 ** (bits - 1) - 1, bits - 1 if s.levels == 2 else bits - 2  # q: X's fraction bits

    # In floating point. Antennas that hear nothing go first, and fill the blocks up.
    power = np.mean(np.abs(h[:, :users]) ** 2)
    order = np.argsort([k * k * 2654435761 % 2**32 for k in range(antennas)], kind="stable")
    h = np.vstack([np.zeros((-antennas % blocks, columns)), h[order]]) / np.sqrt(power)
    loading, energy = s.loading * rho / power + s.floor * users, np.sum(np.abs(h) ** 2, axis=0)
    w = h @ np.linalg.inv(h.conj().T @ h + loading * np.eye(columns))
    stride = (16 * max(np.vdot(h, w).real, 3 / 4 * users, antennas / 64) / antennas) ** -0.75
    unit_per_rms = 1.3 * np.log2(bits) / most
    unit = unit_per_rms * np.sqrt(energy / (2 * antennas))
    start = w[:, :users] * np.sqrt(2 * antennas) / np.linalg.norm(w[:, :users], axis=0)
    start *= s.start_rms * (top if s.quantizer == "nearest" else s.levels)

    def basis_words(at: tuple[int, int], rows: np.ndarray) -> tuple[np.ndarray, int]:
        a = stride * unit * (s.tau[at] * w[rows] + s.matched[at] * h[rows] / (energy + loading))
        exponent = np.frexp(unit_per_rms * np.sqrt(np.mean(np.abs(a) ** 2)) / 2)[1]
        return integers(real_form(a) / 2.0**exponent).clip(-most, most), exponent

    h_words = integers(real_form(h / unit)).clip(-most, most)
    z = integers(64 * real_form(start)[:, :users]).clip(-32767, 32767)
    of_x, of_z = integers(64 * s.nu * (1 - s.memory)), integers(64 * s.nu * s.memory)
    of_own, sharpness = integers(64 * (1 - s.gamma)), integers(64 * s.sharpness)

    # In integers.
    def soft(z: np.ndarray, sharpness: int) -> np.ndarray:
        middle = 2 * (z >> 7) + 1 if s.levels % 2 else 2 * shift(z, 7)
        middle = middle.clip(1 - top, top - 1)
        return shift(4096 * middle + (sharpness * (z - 64 * middle)).clip(-4096, 4096), 12 - q)

    def hard(z: np.ndarray) -> np.ndarray:
        return (2 * ((z + 64) >> 7) if s.levels % 2 else 2 * (z >> 7) + 1).clip(-top, top) << q

    def replace_block(parts: np.ndarray, new: np.ndarray) -> None:
        leakage[:] += h_words[parts].T @ (new - x[parts]).clip(1 - 2**bits, 2**bits - 1)
        x[parts] = new

    x, leakage = shift(z, 6 - q), np.zeros((2 * columns, users), np.int64)
    rows_of = np.arange(len(h)).reshape(blocks, -1)
    parts_of = np.hstack([rows_of, rows_of + len(h)])
    for b in range(blocks // 2, blocks):
        replace_block(parts_of[b], soft(z[parts_of[b]], sharpness[0, b]))
    for p, b in np.ndindex(passes, blocks):
        parts, (basis, exponent) = parts_of[b], basis_words((p, b), rows_of[b])
        weights = leakage * np.where(np.tile(np.eye(columns, users), (2, 1)), of_own[p, b], 64)
        k = np.array([int(peak).bit_length() for peak in np.abs(weights).max(axis=0)]) - bits + 1
        correction = shift(basis @ shift(weights, k).clip(-most, most), q - exponent - k)
        kept = shift((of_x[p, b] * x[parts] << 6) + (of_z[p, b] * z[parts] << q), 6 + q)
        z[parts] = (kept - correction).clip(-32767, 32767)
        new = hard(z[parts]) if p == passes - 1 else soft(z[parts], sharpness[p + 1, b])
        replace_block(parts, new)

    real, imag = np.split(x >> (q + s.levels % 2), 2)
    return (real + 1j * imag)[-antennas:][np.argsort(order)]


if __name__ == "__main__":
    h = np.random.default_rng(0).normal(size=(64, 4, 2)) @ [1, 1j]
    schedule = jfaeq.pretrained("nlos", levels=3, variant="pass", word_bits=4)
    same = integer_pass(h, 1.0, schedule, users=4) == jfaeq.fame_fbs(h, 1.0, schedule)
    print(f"{same.mean():.0%} of the entries are those of fame_fbs")
