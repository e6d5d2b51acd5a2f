"""Follows the two walks of docs/architecture.md: adding a detector, and adding a file format."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from string import Template
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

import fdikit
from fdikit.io import formats
from fdikit.monitor.assembly import _assembly
from fdikit.monitor.detectors import _channel_detectors
from tests.support import ROOT, random_plant, record

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
# Prints the first row in alarm, without the new detector and with it.
PROGRAM = """
#include <cstdio>
#include <vector>
#include "fdikit/monitor/monitor.hpp"
using Real = double;
using Config = fdikit::MonitorConfig<Real>;
$config
int main() {
  std::vector<double> rows(5 * 600);
  rows.resize(std::fread(rows.data(), sizeof(double), rows.size(), stdin));
  const double directions[] = {$directions};
  const double limits[] = {$limits};
  for (const std::size_t channels : {0, 5}) {
    Config config = make_config();
    config.evidence.chatter = {channels, 3, directions, limits};
    std::vector<double> memory(fdikit::Monitor<Real>::memory_size(config));
    fdikit::Monitor<Real> monitor{};
    monitor.attach(config, memory.data());
    std::size_t row = 0;
    while (row < 600 && !monitor.step(&rows[5 * row], &rows[5 * row + 2]).alarm) {
      ++row;
    }
    std::printf("%zu\\n", row);
  }
}
"""


def example(language, word):
    (found,) = (one for one in re.findall(rf"```{language}\n(.*?)```", PAGE, re.S) if word in one)
    return found


def squared_means(directions, residuals):
    return lfilter([1 / 32], [1, 31 / 32], residuals @ directions.T, axis=0) ** 2


@pytest.fixture
def chatter(monkeypatch):
    """A monitor, and what the page's module sets in its fit, with NumPy standing in for the C++."""
    module, fitted = ModuleType("_chatter"), {}
    exec(example("python", "ChatterParameters"), vars(module))
    module._core = SimpleNamespace(
        replay_channel_detector=lambda name, trial, inputs, rows, residuals: squared_means(
            trial.directions, rows[:, -residuals:]
        )
    )

    @dataclass(frozen=True, kw_only=True)
    class Listing:
        required: int
        chatter: module.ChatterParameters | None = None

    def set_aside(*arguments):
        fitted.update(_channel_detectors.detectors_from_logs(*arguments))
        return {}

    monkeypatch.setattr(_channel_detectors, "ChannelDetectorParameters", Listing)
    monkeypatch.setattr(_assembly, "detectors_from_logs", set_aside)
    return fdikit.Monitor.fit(record(random_plant(0), 3000), lags=4), fitted["chatter"]


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_a_listed_detector_finds_what_the_others_miss(tmp_path, chatter):
    monitor, parameters = chatter
    evidence, log = monitor._parameters.evidence, record(random_plant(0), 600, seed=1)
    rows = np.hstack([log.u, log.y])
    size = 0.8 / np.linalg.norm(parameters.directions[3]) / evidence.front_end.gains[3]
    rows[300:, 3] += size * (-1) ** np.arange(300)
    fdikit.export_cpp(monitor, tmp_path / "rig", "rig")
    folder = tmp_path / "rig" / "fdikit" / "detectors"
    (folder / "chatter.hpp").write_text(example("cpp", "Chatter"))
    listing = (folder / "channel_detectors.hpp").read_text(encoding="utf-8")
    listing = listing.replace(
        "DO(Flatness, flatness)", "DO(Flatness, flatness) DO(Chatter, chatter)"
    )
    (folder / "channel_detectors.hpp").write_text(f'#include "chatter.hpp"\n{listing}', "utf-8")

    samples = (rows - evidence.front_end.offsets) * evidence.front_end.gains
    windows = sliding_window_view(samples, 5, axis=0)[:, :, ::-1]
    residuals = np.einsum("tcl,rlc->tr", windows, evidence.taps) - evidence.biases
    passed = squared_means(parameters.directions, residuals) >= parameters.limits
    expected = 4 + np.argmax(passed.any(axis=1))
    assert 300 < expected < 400
    source = (tmp_path / "rig" / "rig.cpp").read_text(encoding="utf-8")
    config = re.search(r"using Slot = .*?;(.*?)constexpr Config kConfig", source, re.S)[1]
    tables = {name: ", ".join(map(str, one.ravel())) for name, one in vars(parameters).items()}
    (tmp_path / "main.cpp").write_text(Template(PROGRAM).substitute(tables, config=config), "utf-8")
    subprocess.run(["c++", "-std=c++17", "-Irig", "main.cpp"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"], input=rows.tobytes()).split()
    assert list(map(int, printed)) == [600, expected]


def test_a_listed_format_is_read_like_any_other(tmp_path, monkeypatch):
    module = ModuleType("_rig")
    exec(example("python", "RIG1"), vars(module))
    monkeypatch.setattr(formats, "_FORMATS", (*formats._FORMATS, module))
    table = np.column_stack([np.arange(50) / 8, np.random.default_rng(0).normal(size=(50, 2))])
    table = np.delete(table.astype("<f4"), [20, 21], axis=0)
    (tmp_path / "run.dat").write_bytes(b"RIG1" + table.tobytes())
    log = fdikit.read_log(tmp_path / "run.dat", "valve", "flow")
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), table[:, 1:])
    assert (log.dt, log.gaps) == (0.125, (20,))
    (tmp_path / "cut.rig").write_bytes(b"RIG1" + table.tobytes()[:-1])
    with pytest.raises(fdikit.FileFormatError, match=r"cut\.rig"):
        fdikit.read_log(tmp_path / "cut.rig", "valve", "flow")
