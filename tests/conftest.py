import numpy as np
import pytest

from jfaeq import cli
from jfaeq.tradeoff.trials import Trials


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    """Runs a command line in this process, in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.runtime, "start_jax", lambda: None)

    def run(line, *words):
        cli.main([*line.split(), *map(str, words)])
        return capsys.readouterr().out

    return run


@pytest.fixture
def gaussian():
    """Draws seeded CN(0, 1) arrays."""
    rng = np.random.default_rng(0)
    return lambda *shape: (rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


@pytest.fixture
def no_baseline(monkeypatch):
    """`design` then takes L-MMSE for its baseline, which saves looking for a better one."""
    monkeypatch.setattr("jfaeq.tradeoff.contest.Contest.confirmed", lambda *_: None)


@pytest.fixture
def no_second_run(monkeypatch):
    """`design` then does not run a listed winner again on other drops."""
    monkeypatch.setattr(Trials, "on_other_drops", Trials.row)
