import functools
import gc
import os
import sys
from collections import Counter
from importlib.util import cache_from_source, find_spec
from pathlib import Path

import jax
import jaxtyping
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
CHECKED_CALLS, CHECKED_CLOSURES = 30, 3  # of one function in one test
uses = Counter()
LONGEST = ("test_transforms", "test_processes", "test_circuit", "test_commands")

if sys.version_info >= (3, 15):  # importlib's signatures have changed since jaxtyping 0.3.11
    from jaxtyping import _import_hook as hook

    to_code = hook._JaxtypingLoader.source_to_code
    hook._JaxtypingLoader.source_to_code = lambda self, data, path, *_: to_code(self, data, path)
    hook.cache_from_source = lambda path, *_, **options: cache_from_source(path, **options)


def checked_at_first(typechecker, jaxtyped=jaxtyping.jaxtyped):
    """`jaxtyped`, but for a function's first uses in each test. A search makes a million calls."""

    def decorate(function):
        if not (code := getattr(function, "__code__", None)):
            return jaxtyped(function, typechecker=typechecker)
        uses[code, "made"] += 1
        if uses[code, "made"] > CHECKED_CLOSURES:
            return function
        checked = functools.cache(lambda: jaxtyped(function, typechecker=typechecker))

        @functools.wraps(function)
        def call(*arguments, **options):
            uses[code] += 1
            return (checked() if uses[code] <= CHECKED_CALLS else function)(*arguments, **options)

        return call

    return decorate


jaxtyping.jaxtyped = checked_at_first


def pytest_runtest_setup():
    uses.clear()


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
def own_cache(tmp_path_factory, worker_id):
    """Nothing goes into the user's cache. The workers share theirs."""
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder if worker_id == "master" else folder.parent))
        yield


@pytest.fixture(scope="session", autouse=True)
def optimized_awgn_curves():
    """They decode millions of bits, in whichever test first needs them."""
    from jfaeq.link import awgn

    def simulate(*arguments, plain=awgn._simulate):
        is_lazy = jax.config.read("jax_disable_most_optimizations")
        jax.config.update("jax_disable_most_optimizations", False)
        try:
            return plain(*arguments)
        finally:
            jax.config.update("jax_disable_most_optimizations", is_lazy)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(awgn, "_simulate", simulate)
        yield


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party reference data, which is not part of the project."""
    folder = os.environ.get("JFAEQ_REFERENCE")
    if not folder:
        pytest.skip("set JFAEQ_REFERENCE to the reference data folder")
    return Path(folder)
