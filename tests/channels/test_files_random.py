"""Any layout, container, name and size is read right, or refused without bad advice."""

import itertools
import re

import numpy as np
import pytest

from jfaeq.channels import load
from jfaeq.channels.files import channel_set

from . import savers, scenes

LAYOUTS = scenes.OF_USERS + scenes.OF_ONE_DEVICE


def render_plainly(coeff, delay, *, subcarriers, spacing_hz):
    """Stands in for the compiled renderer, which would compile anew for every size."""
    hertz = (np.arange(subcarriers) - subcarriers // 2)[:, None, None, None] * spacing_hz
    return (np.asarray(coeff) * np.exp(-2j * np.pi * hertz * np.asarray(delay))).sum(axis=2)


def decoys(rng, antennas, users):
    every = {
        "positions": rng.uniform(-50, 50, (3, users)),
        "snr_db": np.arange(-4.0, 10)[None],
        "fc": np.array([[28e9]]),
        "pilots": np.exp(2j * np.pi * np.outer(range(users), range(16)) / 16),
        "y": rng.normal(size=(antennas, 3, 2)) @ [1, 1j],
        "path_loss": rng.uniform(80, 120, (users, 5)),
    }
    return {name: array for name, array in every.items() if rng.random() < 0.25}


def write(rng, layout, folder, stem):
    sizes = [
        int(rng.choice(c))
        for c in ([1, 2, 5], [1, 2, 4], [2, 6, 13], [6, 8, 16], [1, 2, 4], [3, 7])
    ]
    if rng.random() < 0.3:  # equal lengths
        n = int(rng.choice([4, 6]))
        sizes = [n if rng.random() < 0.8 or k == 3 else size for k, size in enumerate(sizes)]
    scene = scenes.Scene(rng, *sizes, one_device=layout in scenes.OF_ONE_DEVICE)
    stored = layout(scene)
    stored.options |= {"subcarriers": sizes[2], "power_control": False}
    containers = savers.available(savers.WITH_CELLS if stored.has_cells else savers.SAVERS)
    container = "plain.h5" if "Order" in stored.variables else str(rng.choice(list(containers)))
    others = decoys(rng, sizes[3], sizes[4])
    stored.is_marked &= container in savers.WITHOUT_CELLS and "y" not in others
    savers.SAVERS[container](path := folder / f"{stem}-{container}", stored.variables | others)
    return path, stored, sizes


def is_right(channels, stored):
    expected = stored.expected / np.sqrt(
        np.mean(abs(stored.expected) ** 2, (1, 2, 3), keepdims=True)
    )
    return channels.shape == expected.shape and np.allclose(list(channels), expected, atol=1e-3)


def suggested(refusal):
    """The options of `load` for each set of flags that a message proposes."""
    pattern = r"(?:--variable (?!NAME)(\S+) )?--axes ([a-z,]+)(?: --users (\d+))?"
    for variable, axes, users in re.findall(r"(?:add|or) " + pattern, str(refusal)):
        options = {"variable": variable, "axes": axes, "users": users and int(users)}
        yield {name: value for name, value in options.items() if value}


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_a_file_is_read_right_or_refused_without_bad_advice(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(channel_set, "paths_to_subcarriers", render_plainly)
    rng = np.random.default_rng(LAYOUTS.index(layout))
    for trial in range(8):
        path, stored, _ = write(rng, layout, tmp_path, trial)
        told = load(path, **stored.options, variable=stored.variable, axes=stored.axes)
        assert is_right(told, stored), told.reading
        try:
            channels = load(path, **stored.options)
        except ValueError as error:
            refusal = error
        else:
            assert is_right(channels, stored), channels.reading
            continue
        assert not stored.is_marked, refusal
        assert "--axes" in str(refusal)
        for options in itertools.islice(suggested(refusal), 1):
            assert is_right(load(path, **stored.options | options), stored), refusal
