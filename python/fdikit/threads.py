"""How the compiled kernels use the processor: its cores, and its instruction sets."""

import copy
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fdikit import _core
from fdikit._common.checks import whole_number
from fdikit.errors import FdikitWarning

__all__ = ["limit_threads"]


def limit_threads(limit: int | None) -> int:
    """Limit the threads of fdikit's own kernels, for the whole process.

    They never use more than the CPUs that the process may run on, or than its container's quota.
    Results do not depend on their number. NumPy's and SciPy's threads are not affected.

    Parameters
    ----------
    limit : int or None
        It takes the place of the environment variable ``OMP_NUM_THREADS``. None lifts it.

    Returns
    -------
    int
        The number of threads that will now be used.
    """
    _core.limit_threads(0 if limit is None else min(whole_number(limit, "limit", 1), 2**31))
    return _core.thread_count()


@contextmanager
def sharing_cpus(jobs: int | None) -> Iterator[int | None]:
    """Yield joblib's `n_jobs`, in a context in which its processes share the usable CPUs.

    Left alone, joblib would not count ``OMP_NUM_THREADS``, and would hand all of it to each
    process. A cluster, or any other backend, is left as the caller set it up.
    """
    import joblib

    backend, default = joblib.parallel.get_active_backend()
    if not isinstance(backend, joblib.parallel.LokyBackend):
        yield jobs
        return
    cpus, count = _core.usable_cpus(), jobs or default or 1
    count = count if count > 0 else max(cpus + 1 + count, 1)
    # The one number goes to every library, so it must not raise what is set for any.
    given = (os.environ.get(name, "") for name in backend.MAX_NUM_THREADS_VARS)
    share = min([cpus // count, *(int(text) for text in given if text.isdecimal())])
    threads = backend.inner_max_num_threads or max(share, 1)
    with joblib.parallel_config(backend=copy.copy(backend), inner_max_num_threads=threads):
        yield count


def _settle() -> None:
    """Read the environment and try the instruction sets, before any kernel can be running."""
    _core.usable_cpus()
    for message in _core.instruction_set_warnings():
        warnings.warn(message, FdikitWarning, stacklevel=1)


_settle()
