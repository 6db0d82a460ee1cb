"""What the processes of a job must have in common."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

from jfaeq import devices

FACTS = {"seed": 0, "link": {"code": "3/4"}, "snr_db": [0, 6], "loss": float("nan")}


def check_against(monkeypatch, other):
    alone = devices.from_every_process
    monkeypatch.setattr(devices, "from_every_process", lambda own: alone(own) * 2 + alone(other))
    devices.check_agreement(FACTS)


def test_equal_values_agree_whatever_their_type(monkeypatch):
    check_against(monkeypatch, FACTS | {"snr_db": np.array([0.0, 6.0])})


@pytest.mark.parametrize(
    ("change", "pattern"),
    [
        ({"link": {"code": "1/2"}}, 'link code: "3/4" in process 0, "1/2" in process 2'),
        ({"snr_db": (0, 7)}, "snr_db: 6 in process 0, 7 in process 2"),
        ({"snr_db": [0]}, r"snr_db: \[0, 6\] in process 0"),
        ({"frames": 5}, "frames: nothing in process 0, 5 in"),
    ],
)
def test_a_difference_is_named(monkeypatch, change, pattern):
    with pytest.raises(ValueError, match=pattern):
        check_against(monkeypatch, FACTS | change)


def test_unequal_device_counts_are_named(monkeypatch):
    owners = [SimpleNamespace(process_index=process) for process in (0, 1, 1)]
    monkeypatch.setattr(jax, "devices", lambda: owners)
    with pytest.raises(ValueError, match="devices is 1 in process 0 but 2 in process 1"):
        devices.mesh()


@pytest.mark.skipif(not devices.MAPPINGS.exists(), reason="only Linux limits the mappings")
def test_programs_are_forgotten_only_when_they_are_many(monkeypatch):
    cleared = []
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    mappings = len(devices.MAPPINGS.read_text().splitlines())
    devices.make_room(mappings + 100)
    assert not cleared
    devices.make_room(mappings - 100)
    assert cleared
