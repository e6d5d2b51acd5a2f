"""What every public call and object must put up with."""

import copy
import functools
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fdikit
from fdikit import Fault, InputError, Log, Monitor, StateSpace, health, parity
from tests.support import random_plant, record, saturating_log

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")

PLANT = random_plant(0)
WHOLE = np.random.default_rng(0).integers(-9, 9, size=(400, 5)).astype(float)
U, Y = WHOLE[:, :2], WHOLE[:, 2:]
SQUARE = np.array([[2.0, 1], [1, 3]])


@functools.cache
def monitor():
    return Monitor.fit(record(PLANT, 2000))


def kalman():
    return health.ConstrainedKalman(PLANT, 0.1, 0.1, 0, 1)


def relation():
    return parity.single_sensor(PLANT, 0)


def step_through(u, y):
    stream = monitor().stream()
    return [stream.step(*sample).alarm for sample in zip(u, y, strict=True)]


CALLS = {
    "fit and run": (lambda u, y: Monitor.fit(Log(u, y), lags=2).run(Log(u, y)).energy, U, Y),
    "step": (step_through, U, Y),
    "residuals": (lambda u, y: relation().residuals(u, y), U, Y),
    "taps": (
        lambda y, u: parity.Relations(y, u).residuals(U, Y),
        Y[:8].reshape(2, 4, 3),
        U[:8].reshape(2, 4, 2),
    ),
    "estimator": (lambda u, y: parity.KalmanEstimator(relation(), 1).update(u, y), U, Y),
    "simulate": (lambda u, noise: fdikit.simulate(PLANT, u, noise=noise).y, U, Y),
    "model": (lambda A, B, C: StateSpace(A, B, C).discretize(0.1).B, SQUARE, U[:2], U[:3]),
    "modal": (
        lambda w, b, c: fdikit.modal_model(w, 0, b, rate_shapes=c).C,
        SQUARE[0],
        U[:2],
        U[:3],
    ),
    "truncate": (
        lambda *given: health.truncate(*given)[1],
        U[0],
        SQUARE,
        U[1:3],
        -SQUARE[0],
        SQUARE[1],
    ),
    "project": (
        lambda *given: health.project(*given),
        U[0],
        U[1:3],
        -SQUARE[0],
        SQUARE[1],
    ),
    "filter": (lambda y, u, low: kalman().filter(y, u, np.eye(3, 8), low).mean, Y, U, Y),
    "fleet": (lambda y: kalman().filter(y).mean, Y.reshape(8, 50, 3)),
    "network": (
        lambda u, y: fdikit.neural.DynamicNetwork(1, iterations=2, restarts=1).fit(u, y).predict(u),
        U,
        Y,
    ),
    "classifier": (lambda x: fdikit.neural.LVQ(2).fit(x, Y[:, 0] > 0).predict(x), U),
}


def read_only(array):
    return np.broadcast_to(array, array.shape)


@pytest.mark.parametrize("name", CALLS)
def test_arrays_come_in_any_form_and_are_left_alone(name):
    call, *arrays = CALLS[name]
    expected = call(*map(np.array, arrays))
    for form in (
        np.ndarray.tolist,
        np.int8,
        np.float32,
        np.asfortranarray,
        read_only,
        np.array,
        lambda array: array.astype(">f8"),
        lambda array: np.repeat(array[::-1], 2, axis=0)[::-2],
    ):
        given = [form(array) for array in arrays]
        np.testing.assert_allclose(
            np.float64(call(*given)), np.float64(expected), rtol=1e-7, atol=1e-12
        )
        assert all(map(np.array_equal, given, arrays))


@pytest.mark.parametrize("name", CALLS)
def test_any_other_shape_works_or_says_what_was_expected(name):
    call, *arrays = CALLS[name]
    refusals = 0
    for index, array in enumerate(arrays):
        if name == "step":
            wrong = [array[:, :1], array[..., None].repeat(2, -1)]
        else:
            wrong = [
                array.T,
                array[:0],
                array[..., :0],
                array[:1],
                array[None],
                array.ravel(),
                1.0,
                array[None, None],
            ]
        for value in wrong:
            try:
                call(*arrays[:index], value, *arrays[index + 1 :])
            except InputError:
                refusals += 1
    assert refusals


def duplicates(thing):
    return pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)


def test_public_objects_pickle_and_copy(valve_monitor, mast):
    log = record(PLANT, 500, faults=Fault(0, "zero", start=200))
    network = fdikit.neural.DynamicNetwork(1, iterations=2, restarts=1).fit(U, Y)
    for thing, use in (
        (log, lambda one: (one.y, one.y.flags.writeable)),
        (PLANT, lambda one: one.A),
        (monitor(), lambda one: one.run(log).energy),
        (monitor().run(log), lambda one: one.events),
        (monitor().describe(), str),
        (valve_monitor, lambda one: one.run(saturating_log(500, 0)).energy),
        (relation(), lambda one: one.residuals(U, Y)),
        (parity.window_moments(log, 2), lambda one: one.products),
        (parity.DistanceEstimator(relation()), lambda one: one.update(U, Y)),
        (kalman(), lambda one: one.step(Y[0])),
        (kalman().filter(Y), lambda one: one.final.step(Y[0])),
        (network, lambda one: one.predict(U)),
        (fdikit.neural.LVQ(2).fit(U, Y[:, 0] > 0), lambda one: one.predict(U)),
        (mast, lambda one: one.record(5).y),
        (fdikit.plants.Satellite(), repr),
        (InputError("cause"), str),
    ):
        copies = duplicates(thing)
        expected = use(thing)
        for one in copies:
            np.testing.assert_equal(use(one), expected)


def test_a_copied_stream_continues_from_any_sample(mast, valve_monitor):
    filtered = Monitor.fit(mast.record(4000), decimation=2, postfilter=10)
    for watcher, log in (
        (filtered, mast.record(1500, faults=Fault("wheel_x", "zero", start=800, end=1100))),
        (
            valve_monitor,
            fdikit.inject(saturating_log(900, 9), Fault("y1", "gain", start=300, size=0.5)),
        ),
    ):
        stream, hopping = watcher.stream(), watcher.stream()
        for one in (stream, hopping):
            one._running.record_peaks()
        for row, sample in enumerate(zip(log.u, log.y, strict=True)):
            assert hopping.step(*sample) == stream.step(*sample)
            hopping = duplicates(hopping)[row % 2] if row % 3 == 0 else hopping
        assert (hopping.events, hopping.unchecked) == (stream.events, stream.unchecked)
        np.testing.assert_equal(hopping._running.peaks(), stream._running.peaks())
        assert stream.events[0].component


def work(seed):
    log = record(PLANT, 20_000, seed=seed)
    fleet = kalman().filter(log.y.reshape(20, -1, 3)).mean
    return monitor().run(log).energy, relation().residuals(log.u, log.y), fleet


def test_threads_share_objects():
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(work, range(8))), list(map(work, range(8))))


@posix_only
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_works():
    expected = work(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_equal(pool.apply_async(work, [0]).get(60), expected)


LONG_CALLS = {
    "residuals": lambda: functools.partial(
        parity.Relations(np.ones((50, 400, 300))).residuals, None, np.ones((100_000, 300))
    ),
    "moments": lambda: functools.partial(
        parity.window_moments, Log(None, np.ones((150_000, 200))), 15
    ),
    "simulate": lambda: functools.partial(
        fdikit.simulate,
        StateSpace(np.full((900, 900), 1e-4), np.ones(900), np.ones(900), dt=1),
        np.ones(10**5),
    ),
    "estimator": lambda: functools.partial(
        parity.KalmanEstimator(parity.Relations(np.ones((1, 900, 1))), 1).update,
        None,
        np.ones(10**5),
    ),
}


@posix_only
@pytest.mark.parametrize("name", LONG_CALLS)
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_a_long_call_before_it_has_finished(name):
    call, outcomes = LONG_CALLS[name](), []
    timer = threading.Timer(0.15, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])

    def watch_the_kernel(frame, event, function):
        if getattr(function, "__module__", None) == "fdikit._core":
            outcomes.append(event)
            if len(outcomes) == 1:
                timer.start()

    sys.setprofile(watch_the_kernel)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        sys.setprofile(None)
        timer.cancel()
    # A signal that had waited for the kernel to return would leave no exception in it.
    assert outcomes == ["c_call", "c_exception"]


# Healthy rows go through the batch kernel, which takes far more of them in the same time.
@pytest.mark.parametrize(
    ("rows", "faults"), [(3_000_000, ()), (100_000, Fault("y1", "zero", start=0))]
)
def test_a_monitor_hands_back_control_often(rows, faults):
    def stop(share):
        assert share < 0.5
        raise KeyboardInterrupt

    log = fdikit.inject(record(PLANT, rows), faults)
    with pytest.raises(KeyboardInterrupt):
        Monitor.fit(record(PLANT, 5000), lags=150).run(log, progress=stop)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Log(None, np.broadcast_to(1.0, (10**7, 10**4))),
        lambda: Monitor.fit(Log(U, Y), lags=10**9),
        lambda: Monitor.design(PLANT, 0.1, lags=3000),
        lambda: parity.window_moments(Log(U, Y), 10**9),
        lambda: parity.model_moments(PLANT, 10**9),
        lambda: parity.parity_space(PLANT, 10**9),
        lambda: parity.single_sensor(PLANT, 0, lags=10**9),
        lambda: parity.single_actuator(PLANT, 0, lags=10**9),
        lambda: parity.robust_relations([PLANT], 10**9),
        lambda: parity.identify_sensor(Log(U, Y), 0, lags=10**9),
        lambda: Monitor.fit(Log(U, Y), decimation=10**12),
        lambda: fdikit.neural.DynamicNetwork(10**6).fit(U, Y),
    ],
)
def test_limits_come_before_any_large_allocation(call):
    with pytest.raises(InputError, match="limit"):
        call()


@posix_only
@pytest.mark.parametrize(
    "mishap",
    [
        "os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)",
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))",
    ],
)
def test_a_kill_or_a_full_disk_leaves_the_old_file_whole(tmp_path, mishap):
    monitor().save(tmp_path / "new")
    (tmp_path / "old").write_text("old")
    code = f"import fdikit, os, resource, signal; {mishap}; fdikit.Monitor.load('new').save('old')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == -signal.SIGKILL or b"File too large: 'old'" in done.stderr
    assert (tmp_path / "old").read_text() == "old"
