import os
import shutil
import subprocess

import pytest

collect_ignore = ["receiver_bench.py"]  # which the simulator imports


@pytest.fixture
def tool():
    """Runs a command that needs that program. Without it the test skips, or in CI fails."""

    def run(program, command, folder):
        if not shutil.which(program):
            stop = pytest.fail if os.environ.get("JFAEQ_REQUIRE_TOOLS") else pytest.skip
            stop(f"{program} is not installed")
        return subprocess.run(
            command,
            shell=True,
            cwd=folder,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    return run
