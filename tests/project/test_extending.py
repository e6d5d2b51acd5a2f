"""Follows the two walks of docs/architecture.md: adding a detector, and adding a file format."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pytest

import fdikit
from fdikit.io import formats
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
  const double limits[] = {1e9, 1e9, 1e9, $limit, 1e9};
  for (const std::size_t channels : {0, 5}) {
    Config config = make_config();
    config.evidence.chatter = {channels, limits};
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


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_a_listed_detector_raises_an_alarm_at_its_limit(tmp_path):
    monitor = fdikit.Monitor.fit(record(random_plant(0), 3000), lags=4)
    log = record(random_plant(0), 600, seed=1)
    fdikit.export_cpp(monitor, tmp_path / "rig", "rig")
    folder = tmp_path / "rig" / "fdikit" / "detectors"
    (folder / "chatter.hpp").write_text(example("cpp", "Chatter"))
    listing = (folder / "channel_detectors.hpp").read_text(encoding="utf-8")
    listing = listing.replace(
        "DO(Flatness, flatness)", "DO(Flatness, flatness) DO(Chatter, chatter)"
    )
    (folder / "channel_detectors.hpp").write_text(f'#include "chatter.hpp"\n{listing}', "utf-8")

    powers, gain = [0.0], monitor._parameters.evidence.front_end.gains[3]
    for step in np.diff(gain * log.y[:, 1]):
        powers.append(powers[-1] + (step**2 - powers[-1]) / 32)
    limit = 0.999 * max(powers)
    source = (tmp_path / "rig" / "rig.cpp").read_text(encoding="utf-8")
    config = re.search(r"using Slot = .*?;(.*?)constexpr Config kConfig", source, re.S)[1]
    program = PROGRAM.replace("$config", config).replace("$limit", f"{limit:.17g}")
    (tmp_path / "main.cpp").write_text(program, "utf-8")
    subprocess.run(["c++", "-std=c++17", "-Irig", "main.cpp"], cwd=tmp_path, check=True)
    rows = np.hstack([log.u, log.y]).tobytes()
    printed = subprocess.check_output([tmp_path / "a.out"], input=rows).split()
    assert list(map(int, printed)) == [600, np.argmax(np.array(powers) >= limit)]


def test_a_listed_field_is_set_from_the_logs(monkeypatch):
    class Counting:
        from_logs = staticmethod(len)

    @dataclass(frozen=True, kw_only=True)
    class Listing:
        required: int
        counting: Counting | None = None

    monkeypatch.setattr(_channel_detectors, "ChannelDetectorParameters", Listing)
    assert _channel_detectors.detectors_from_logs("data") == {"counting": 4}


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
