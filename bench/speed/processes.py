"""Measures a whole process."""

import os
import subprocess
import sys
import time

# A child's peak counts its parent's memory at the fork, so a small interpreter goes in between.
_LAUNCHER = """
import os, resource, subprocess, sys
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
subprocess.run([sys.executable, *sys.argv[2:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(*arguments, cores=1):
    """Run Python on Linux. Return its seconds, its peak memory in MiB, and what it printed."""
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", _LAUNCHER, str(cores), *map(os.fspath, arguments)], text=True
    )
    printed, _, kibibytes = output.rstrip().rpartition("\n")
    return time.perf_counter() - start, int(kibibytes) / 1024, printed
