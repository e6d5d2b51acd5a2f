import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from fdikit import StateSpace
from fdikit.health import ConstrainedKalman
from tests.support import FORMAT_1

# Kernels that end during the exit, that look for signals during it, and that run threads.
DAEMONS = """
import sys, threading, time
import numpy as np
import fdikit

monitor = fdikit.Monitor.load(sys.argv[1])
log = fdikit.Log(np.ones((3000, len(monitor.inputs))), np.ones((3000, len(monitor.outputs))))
model = fdikit.StateSpace(np.eye(20) / 2, None, np.ones((1, 20)), dt=1)
kalman = fdikit.health.ConstrainedKalman(model, 1, 1, 0, 1)
y = np.full((3, 20_000, 1), np.nan)

def repeat(call):
    while True:
        call()

class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

for call in (lambda: monitor.run(log), lambda: kalman.smooth(y, every=1000)):
    threading.Thread(target=repeat, args=[call], daemon=True).start()
time.sleep(0.1)
sys.modules["slow exit"] = SlowExit()
"""


def test_daemon_threads_inside_kernels_let_the_process_exit():
    saved = FORMAT_1 / "monitor.fdi"
    done = subprocess.run([sys.executable, "-c", DAEMONS, saved], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("run", [ConstrainedKalman.filter, ConstrainedKalman.smooth])
def test_ctrl_c_stops_every_thread_of_a_fleet(run):
    """Left to finish, this would take hours."""
    kalman = ConstrainedKalman(
        StateSpace(np.ones((150, 150)) / 200, None, np.ones(150), dt=1), 1, 1, 0, 1
    )
    y = np.zeros((2, 3_000_000, 1))
    y[0, 0] = np.nan
    threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        run(kalman, y, every=1_000_000)
