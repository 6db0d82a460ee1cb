"""No channel flag is ignored or misread in silence."""

import jax
import numpy as np
import pytest

from jfaeq.channels import load
from jfaeq.channels.source import as_source
from jfaeq.cli.channel import open_channel
from jfaeq.cli.parser import parse

PLUGIN = """
import jax.numpy as jnp, numpy as np
drops = np.load("h.npz")["h"]
def flat(key, antennas=4):
    return jnp.ones((1, antennas, 1), jnp.complex64)
"""


@pytest.fixture
def channel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("h.npz", h=np.random.default_rng(0).normal(size=(2, 3, 8, 1, 2)) @ [1, 1j])
    (tmp_path / "mine.py").write_text(PLUGIN)

    def opened(line):
        args = parse(line.split())
        return open_channel(args.channel if args.command != "tune" else args.channel[0], args)

    return opened


@pytest.mark.parametrize(
    "line",
    [
        "ber --carrier-ghz 28",
        "ber --spacing-khz 120",
        "ber --no-power-control",
        "ber --channel los --subcarriers 1 --spacing-khz 120",
        "ber --channel h.npz --spacing-khz 120",
        "ber --power-control",
        "ber --channel h.npz --keep-fading --no-power-control",
        "tune --channel h.npz --subcarriers 64",
        "export --out o --channel h.npz --subcarriers 64",
        "inspect h.npz --subcarriers 64",
        "ber --channel mine.py:flat --users 2",
    ],
)
def test_an_idle_flag_is_named(channel, line):
    flag = "--" + line.rpartition("--")[2].split()[0]
    with pytest.warns(UserWarning, match=f"{flag} does nothing"):
        channel(line)


def test_flags_that_act_pass(channel):
    assert channel("ber --channel los --carrier-ghz 28").carrier_hz == 28e9
    assert channel("ber --channel los --subcarriers 4 --spacing-khz 72000").spacing_hz == 72e6
    assert not channel("ber --channel los --no-power-control").power_control
    assert channel("tune --channel rayleigh los --carrier-ghz 28").name == "rayleigh"
    assert channel("export --out o --channel h.npz --subcarriers 64 --group 4").name == "h.npz"
    assert channel("ber --channel h.npz --subcarriers 64").shape == (2, 3, 8, 1)


def test_the_spacing_follows_the_carrier(channel):
    assert channel("ber --channel uma-nlos --carrier-ghz 7").spacing_hz == 30e3
    assert channel("ber --channel uma-nlos --carrier-ghz 7 --spacing-khz 240").spacing_hz == 240e3


@pytest.mark.parametrize(
    ("flag", "options"),
    [
        ("", {}),
        ("--power-control", {"power_control": True}),
        ("--no-power-control", {"power_control": False}),
        ("--keep-fading", {"keep_fading": True}),
    ],
)
def test_a_plugins_array_is_read_as_its_file_is(channel, capsys, flag, options):
    expected = load("h.npz", **options)
    for name in ("h.npz", "mine.py:drops"):
        assert (
            as_source(channel(f"ber --channel {name} {flag}")).drops.fingerprint
            == expected.fingerprint
        )
        assert "".join(capsys.readouterr()).count(expected.reading.partition("; ")[2]) == 1


def test_hertz_are_answered_with_the_unit(channel):
    with pytest.raises(ValueError, match="is in GHz"):
        channel("ber --channel los --carrier-ghz 60e9")
    with pytest.raises(ValueError, match="is in kHz"):
        channel("ber --channel los --spacing-khz 240e3")
    with pytest.raises(ValueError, match="is in kHz"):
        channel("ber --channel los --subcarriers 12 --spacing-khz 30e3")


def test_a_function_gets_the_size_flags_that_it_takes(channel):
    assert channel("ber --channel mine.py:flat --antennas 6")(jax.random.key(0)).shape == (1, 6, 1)
    with pytest.raises(ValueError, match=r"mine\.py:flat"):
        channel("ber --channel mine.py")
