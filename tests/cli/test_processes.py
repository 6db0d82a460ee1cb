"""The commands as real processes: on several devices, over loopback, killed and resumed."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

import jfaeq

BER = "ber --antennas 16 --users 4 --subcarriers 96 --equalizers lmmse fl-mmse --snr-db 6 12"
BER += " --frames 2000"
TUNE = "tune --antennas 32 --users 4 --iterations 3 --batch 6 --steps 160"
TUNE += " --bits 2 --learning-rate 0.002"  # gently: long steps amplify rounding differences
SLURM = {
    "SLURM_JOB_ID": 1,
    "SLURM_STEP_NODELIST": "localhost",
    "SLURM_NTASKS": 2,
    "SLURM_LOCALID": 0,
}
OUTPUTS = {BER: ("out", "out/ber.json"), TUNE: ("out.json", "out.json.checkpoint")}


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")

    def start(line, folder, devices=1, more="", **variables):
        variables |= {"JAX_NUM_CPU_DEVICES": devices, "JAX_COMPILATION_CACHE_DIR": cache}
        variables |= {"JAX_DISABLE_MOST_OPTIMIZATIONS": int(line == TUNE)}  # it mostly compiles
        with (folder / "log").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "jfaeq", *(line + more).split(), "--out", OUTPUTS[line][0]],
                cwd=folder,
                env=os.environ | {name: str(value) for name, value in variables.items()},
                stdout=log,
                stderr=log,
            )
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


def loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return {"JAX_COORDINATOR_ADDRESS": address, "JAX_COORDINATOR_BIND_ADDRESS": address}


def start_pair(start, line, folder, second=""):
    """Sweeps start as under srun, and training by hand."""
    cluster, lines = loopback(), [(line, ""), (line, second)]
    count, rank = ("JFAEQ_PROCESSES", "JFAEQ_PROCESS_ID")
    if line == BER:
        count, rank, cluster = "SLURM_STEP_NUM_TASKS", "SLURM_PROCID", cluster | SLURM
    return [
        start(line, folder, more=more, **cluster, **{count: 2, rank: number})
        for number, (line, more) in enumerate(lines)
    ]


def numbers(line, folder, *processes):
    for process in processes:
        assert process.wait(240) == 0, (folder / "log").read_text()
    if line == TUNE:
        return np.array(list(jfaeq.Schedule.load(folder / "out.json").learned().values()))
    return np.array(
        [[p.frames, p.bit_errors, p.error_energy] for p in jfaeq.Result.load(folder / "out").points]
    )


def wait_for_progress(line, folder, process):
    while not (folder / OUTPUTS[line][1]).exists():
        assert process.poll() is None, (folder / "log").read_text()
        time.sleep(0.01)


@pytest.fixture(scope="module", params=[BER, TUNE], ids=["ber", "tune"])
def unbroken(request, start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return request.param, numbers(request.param, folder, start(request.param, folder))


def test_four_devices_agree_with_one(start, unbroken, tmp_path):
    line, expected = unbroken
    np.testing.assert_allclose(
        numbers(line, tmp_path, start(line, tmp_path, devices=4)), expected, rtol=1e-4
    )


def test_two_processes_agree_with_one(start, unbroken, tmp_path):
    line, expected = unbroken
    np.testing.assert_allclose(
        numbers(line, tmp_path, *start_pair(start, line, tmp_path)), expected, rtol=1e-4
    )


def test_a_killed_run_resumes_to_the_same_numbers(start, unbroken, tmp_path):
    line, expected = unbroken
    process = start(line, tmp_path)
    wait_for_progress(line, tmp_path, process)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    saved = json.loads((tmp_path / OUTPUTS[line][1]).read_text())
    assert 0 < saved["step"] < 160 if line == TUNE else 0 < saved["points"][0]["frames"] < 2000
    np.testing.assert_array_equal(numbers(line, tmp_path, start(line, tmp_path)), expected)


@pytest.mark.parametrize(("line", "victim"), [(BER, 1), (TUNE, 0)], ids=["ber", "tune"])
def test_when_one_process_dies_the_other_stops_with_an_error(start, tmp_path, line, victim):
    pair = start_pair(start, line, tmp_path)
    wait_for_progress(line, tmp_path, pair[0])
    pair[victim].kill()
    assert pair[1 - victim].wait(120) != 0


def test_sigterm_saves_and_stops_every_process(start, tmp_path):
    pair = start_pair(start, BER, tmp_path)
    wait_for_progress(BER, tmp_path, pair[0])
    for process in pair:
        process.terminate()
    assert all(process.wait(20) != 0 for process in pair)
    assert "terminated" in (tmp_path / "log").read_text()
    assert 0 < jfaeq.Result.load(tmp_path / "out").points[0].frames < 2000


def test_processes_with_different_arguments_are_refused(start, tmp_path):
    pair = start_pair(start, BER, tmp_path, second=" --seed 1")
    assert all(process.wait(120) != 0 for process in pair)
    assert "differ in --seed" in (tmp_path / "log").read_text()


def test_a_lone_process_says_whom_it_waited_for(start, tmp_path):
    step = SLURM | {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 0, "JFAEQ_JOIN_SECONDS": 1}
    assert start(BER, tmp_path, **step, **loopback()).wait(60) == 1
    last = (tmp_path / "log").read_text().splitlines()[-1]
    assert "other processes of SLURM_STEP_NUM_TASKS=4" in last
    assert "JFAEQ_PROCESSES=1" in last
