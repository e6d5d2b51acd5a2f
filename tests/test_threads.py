"""The CPUs and the instruction set that a process uses."""

import json
import os
import subprocess
import sys

import joblib
import pytest

from fdikit import _core
from fdikit.threads import sharing_cpus

UNIFIED = "30 20 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"
SEPARATE = """31 20 0:27 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
32 20 0:28 {} /sys/fs/cgroup/cpu,cpuacct rw master:9 - cgroup cgroup rw,cpu,cpuacct"""


def quota(root, mounts, groups, files):
    texts = {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups}
    for name, text in (texts | {f"sys/fs/cgroup/{name}": files[name] for name in files}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(f"{text}\n".encode())
    return _core.cpu_quota(str(root))


@pytest.mark.parametrize(
    ("group", "limits", "expected"),
    [
        ("/", {".": "200000 100000"}, 2),
        ("/", {".": "250000 100000"}, 3),
        ("/", {".": "1000 100000"}, 1),
        ("/", {".": "max 100000"}, 0),
        ("/", {".": "200000 0"}, 0),
        ("/", {".": ""}, 0),
        ("/pod/job", {"pod": "150000 50000", "pod/job": "max 100000", "other": "1 1"}, 3),
        ("/pod/job", {".": "9 1", "pod": "7 1", "pod/job": "4 1", "pod/job/child": "1 1"}, 4),
        ("/pod/job", {".": "2 1", "pod": "7 1"}, 2),
        ("/../outside", {".": "2 1"}, 0),
    ],
)
def test_a_quota_of_version_2(tmp_path, group, limits, expected):
    files = {f"{folder}/cpu.max": text for folder, text in limits.items()}
    assert quota(tmp_path, UNIFIED, f"0::{group}", files) == expected


@pytest.mark.parametrize(
    ("mounted", "group", "limits", "expected"),
    [
        ("/", "/", {".": -1}, 0),
        ("/", "/a/b", {".": -1, "a": 300000, "a/b": -1}, 3),
        ("/docker/f0", "/docker/f0", {".": 150000}, 2),
        ("/docker/f0", "/docker/f0/inner", {".": 800000, "inner": 500000}, 5),
        ("/docker/f0", "/docker/f01", {".": 150000}, 0),
        (r"/my\040job\134x2d1", r"/my job\x2d1", {".": 400000}, 4),
    ],
)
def test_a_quota_of_version_1(tmp_path, mounted, group, limits, expected):
    files = {"cpuset/cpu.cfs_quota_us": 1, "cpuset/cpu.cfs_period_us": 1}
    for folder, limit in limits.items():
        files[f"cpu,cpuacct/{folder}/cpu.cfs_quota_us"] = limit
        files[f"cpu,cpuacct/{folder}/cpu.cfs_period_us"] = 100000
    # Most such systems also mount a version 2 tree, which has no say in the CPUs.
    mounts = SEPARATE.format(mounted) + "\n" + UNIFIED.replace("cgroup rw,", "cgroup/unified rw,")
    groups = f"3:cpuset:/\n2:cpu,cpuacct:{group}\n1:name=systemd:/x\n0::/"
    assert quota(tmp_path, mounts, groups, files) == expected


def test_no_control_groups_are_no_quota(tmp_path):
    assert _core.cpu_quota(str(tmp_path)) == 0


def started_with(**variables):
    code = """if True:
        import json, fdikit
        with fdikit.threads.sharing_cpus(-1) as jobs:
            threads = [fdikit.limit_threads(one) for one in (None, 10_000, None)]
            print(json.dumps([fdikit._core.instruction_sets(), jobs, threads]))"""
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True
    )
    return *json.loads(done.stdout), done.stderr


def test_the_environment_sets_the_threads_and_the_instruction_set():
    sets, jobs, threads, said = started_with(OMP_NUM_THREADS="no", FDIKIT_INSTRUCTION_SET="sse9")
    assert threads == [jobs] * 3
    assert "FdikitWarning: FDIKIT_INSTRUCTION_SET is 'sse9', which is not among" in said
    assert f"The {sets[0]} kernels are used instead" in said
    limited = started_with(OMP_NUM_THREADS="1,4", FDIKIT_INSTRUCTION_SET="Baseline")
    assert limited == (["baseline"], 1, [1, jobs, 1], "")


def test_no_set_of_this_processor_was_refused():
    assert _core.instruction_set_warnings() == []


@pytest.mark.parametrize(
    ("jobs", "blas", "expected"),
    [(-1, "", (6, 1)), (2, "", (2, 3)), (2, "2", (2, 2)), (9, "", (9, 1))],
)
def test_worker_processes_share_the_cpus(monkeypatch, jobs, blas, expected):
    monkeypatch.setattr(_core, "usable_cpus", lambda: 6)
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "6", "OPENBLAS_NUM_THREADS": blas})
    with sharing_cpus(jobs) as processes:
        backend, _ = joblib.parallel.get_active_backend()
        assert (processes, backend.inner_max_num_threads) == expected
    with joblib.parallel_config(backend="threading"), sharing_cpus(jobs) as processes:
        assert processes == jobs
