"""How many threads the compiled kernels use."""

from fdikit import _core
from fdikit._checks import whole_number

__all__ = ["limit_threads"]


def limit_threads(limit: int | None) -> int:
    """Limit the threads of fdikit's own kernels, for the whole process.

    They never use more than the CPUs that the process may run on, and results do not depend on
    their number. NumPy's and SciPy's threads are not affected.

    Parameters
    ----------
    limit : int or None
        None lifts the limit.

    Returns
    -------
    int
        The number of threads that will now be used.
    """
    _core.limit_threads(0 if limit is None else min(whole_number(limit, "limit", 1), 2**31))
    return _core.thread_count()
