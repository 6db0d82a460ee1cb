"""One live run per output. The lock ends with its process, however that dies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from jfaeq import devices, storage


@contextmanager
def hold(path: Path | None) -> Iterator[None]:
    """Refuse every other run that would write this file, until the block ends.

    All processes of a job call it: the lead takes the lock, and its refusal is theirs too.
    """
    refusal = None
    with ExitStack() as stack:
        try:
            if path and devices.is_lead():
                storage.check_writable(path)
                stack.enter_context(_locked(path.with_name(f".{path.name}.lock")))
        except filelock.Timeout:
            refusal = f"another run is writing {path}; wait, stop it, or choose another `out`"
        except ValueError as error:
            refusal = str(error)
        if path and (refusal := devices.from_every_process(refusal)[0]):
            raise ValueError(refusal)
        yield


@contextmanager
def _locked(lock: Path) -> Iterator[None]:
    with filelock.FileLock(lock, blocking=False):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes no open file
                lock.unlink()
