import os
import subprocess
import sys

# Each call of `run` stands for a new process, which knows only the folder.
CODE = """
import pathlib, sys, jax, numpy as np
from jfaeq.simulation import program_cache
traces = []

def run(identity="double", size=3):
    program = jax.jit(lambda x: traces.append(1) or 2 * x)
    assert program_cache.cached(program, identity)(np.ones(size, np.float32)).tolist() == [2] * size
    return len(traces)

assert (run(), run()) == (1, 1)
(entry,) = pathlib.Path(sys.argv[1], "traced").iterdir()
entry.write_bytes(entry.read_bytes()[:-9])
assert (run(), run()) == (2, 2), "a damaged entry is replaced"
assert (run("another"), run(size=4)) == (3, 4)
with jax.enable_x64(True):
    assert run() == 5
calling_back = jax.jit(lambda x: jax.pure_callback(np.negative, x, x))
assert program_cache.cached(calling_back, "sdr")(np.ones(1, np.float32)).tolist() == [-1]
program_cache.PACKAGE = pathlib.Path(sys.argv[2])
for count, text in enumerate(("a = 1", "a = 2"), 6):
    (program_cache.PACKAGE / "code.py").write_text(text)
    program_cache._installation.cache_clear()
    assert (run(), run()) == (count, count), "an edit is traced anew"
"""


def test_a_program_is_traced_again_only_if_anything_changed(tmp_path):
    (package := tmp_path / "package").mkdir()
    variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    arguments = [sys.executable, "-W", "error", "-c", CODE, tmp_path, package]
    done = subprocess.run(arguments, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
