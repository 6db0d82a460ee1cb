import gc
import os
import sys
from importlib.util import cache_from_source, find_spec
from pathlib import Path

import jax
import pytest

# Most of the suite's time is compilation, which these shorten. XLA aborts on a flag that it does
# not know, so they are tied to its version. Set XLA_FLAGS="" to test what users compile.
QUICK_COMPILER = "--xla_backend_optimization_level=1 --xla_cpu_parallel_codegen_split_count=1"
if jax.__version__.startswith("0.10."):
    QUICK_COMPILER += " --xla_cpu_use_fusion_emitters=false"
if jax.__version__.startswith(("0.10.", "0.12.")):
    os.environ.setdefault("XLA_FLAGS", QUICK_COMPILER)
os.environ.setdefault("OMP_NUM_THREADS", "1")  # or the workers' idle threads spin on busy cores
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(100_000)  # every full collection walks all that JAX has cached
LONGEST = ("test_transforms", "test_processes", "test_circuit", "test_commands")

if sys.version_info >= (3, 15):  # importlib's signatures have changed since jaxtyping 0.3.11
    from jaxtyping import _import_hook as hook

    to_code = hook._JaxtypingLoader.source_to_code
    hook._JaxtypingLoader.source_to_code = lambda self, data, path, *_: to_code(self, data, path)
    hook.cache_from_source = lambda path, *_, **options: cache_from_source(path, **options)


def pytest_collection_modifyitems(items):
    """Optimized files go first, because JAX would hand them programs that it compiled lazily.

    Then come the longest, so that no worker is left alone with one at the end.
    """
    for item in items:
        if item.name.endswith("relaxation.sdr") and not find_spec("cvxpy"):
            item.add_marker(pytest.mark.skip(reason="this example needs CVXPY"))
    items.sort(
        key=lambda item: ("optimized" not in item.parent.keywords, item.path.stem not in LONGEST)
    )


@pytest.fixture(autouse=True)
def lazy_compiler(request):
    """Optimizing a program takes longer than running it, except in the tests marked `optimized`."""
    is_lazy = "optimized" not in request.keywords and os.environ.get("XLA_FLAGS") == QUICK_COMPILER
    jax.config.update("jax_disable_most_optimizations", is_lazy)


@pytest.fixture(scope="module", autouse=True)
def few_programs():
    """Early, so that no test loses its programs halfway."""
    from jfaeq import devices

    devices.make_room(30_000)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Schedules that are trained on the spot stay out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party reference data, which is not part of the project."""
    folder = os.environ.get("JFAEQ_REFERENCE")
    if not folder:
        pytest.skip("set JFAEQ_REFERENCE to the reference data folder")
    return Path(folder)
