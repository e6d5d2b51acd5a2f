"""Loggers' own formats. Each must give what was written, and what its own library reads."""

import contextlib
import gzip
import sys
import warnings

import h5py
import numpy as np
import pytest

from fdikit import FdikitWarning, FileFormatError, InputError, read_log
from fdikit.io._survey import survey
from fdikit.io._table import ReadOptions
from tests.io import loggers
from tests.io.loggers import WRITERS, flight, written

pytestmark = pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")

FLIGHT = flight()
TIMES, IMU = FLIGHT["imu"]
READINGS = np.column_stack([IMU["p"], IMU["q"]])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loggers")
    return {name: written(folder, name, FLIGHT) for name in WRITERS}


def units_of(path):
    return {one.name: one.unit for one in survey(path, [], ReadOptions()).channels}


@pytest.mark.parametrize("name", WRITERS)
def test_one_topic_by_path_bare_name_or_pattern(files, name):
    for picks in (["imu.p", "imu.q"], ["P", "q"], ["imu.?"]):
        with warnings.catch_warnings(action="error", category=FdikitWarning):
            log = read_log(files[name], [], picks)
        np.testing.assert_array_equal(log.y, READINGS)
        np.testing.assert_allclose(log.times, TIMES, atol=1e-9)
        assert (log.dt, log.gaps) == (pytest.approx(0.01), ())


@pytest.mark.parametrize("name", WRITERS)
def test_topics_come_to_one_time_base(files, name):
    with pytest.warns(FdikitWarning, match="3 topics with their own clocks"):
        log = read_log(files[name], "cmd", ["alt", "p", "q"])
    slow = np.full(200, np.nan)
    slow[1::10] = FLIGHT["baro"][1]["alt"]
    np.testing.assert_array_equal(log.u[:, 0], FLIGHT["ctl"][1]["cmd"])
    np.testing.assert_array_equal(log.y, np.column_stack([slow, READINGS]))
    np.testing.assert_allclose(log.times, TIMES, atol=1e-9)
    assert (log.dt, log.gaps) == (pytest.approx(0.01), ())


@pytest.mark.parametrize("name", ["log.bin", "log.tdms", "log.mf4", "log.h5"])
def test_units_are_kept(files, name):
    assert units_of(files[name])["imu.p"] == "rad/s"


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_gives_whole_rows_with_a_warning_or_an_error(files, name, tmp_path):
    content, path = files[name].read_bytes(), tmp_path / files[name].name
    for size in (0, 9, *(int(share * len(content)) | 1 for share in (0.1, 0.45, 0.8, 0.99))):
        path.write_bytes(content[:size])
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                log = read_log(path, [], ["p", "q"])
            except FileFormatError:
                continue
        np.testing.assert_array_equal(log.y, READINGS[: len(log)])
        assert len(log) == 200 or any("cut short" in str(one.message) for one in caught), size


@pytest.mark.parametrize("name", ["log.ulg", "log.bin", "dataflash.log", "log.tdms"])
def test_streamed_formats_are_read_up_to_the_cut(files, name, tmp_path):
    (tmp_path / name).write_bytes(files[name].read_bytes()[:-7])
    with pytest.warns(FdikitWarning, match="cut short"):
        assert len(read_log(tmp_path / name, [], ["p", "q"])) >= 199


@pytest.mark.parametrize("name", ["log.ulg", "log.bin"])
def test_a_hole_in_the_middle_is_reported_and_prints_nothing(files, name, tmp_path, capfd):
    content = bytearray(files[name].read_bytes())
    content[4000:4300] = bytes(300)
    (tmp_path / name).write_bytes(content)
    with pytest.warns(FdikitWarning, match="damaged"):
        log = read_log(tmp_path / name, [], ["p"])
    assert 150 < len(log) < 200
    assert log.gaps
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("log.ulg", "pyulog", "ulog"),
        ("log.bin", "pymavlink.DFReader", "dataflash"),
        ("log.bag", "rosbags.highlevel", "ros"),
        ("log.tdms", "nptdms", "tdms"),
        ("log.mf4", "asammdf", "mdf"),
        ("log.h5", "h5py", "hdf5"),
        ("v73.mat", "h5py", "hdf5"),
    ],
)
def test_a_missing_library_names_its_extra(files, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'fdikit\[{extra}\]'"):
        read_log(files[name], [], "p")


@pytest.mark.parametrize("name", ["log.ulg", "log.bin"])
def test_instances_stay_apart(name, tmp_path):
    topics = {"imu[0]": (TIMES, {"p": IMU["p"]}), "imu[1]": (TIMES + 1e-4, {"p": IMU["q"]})}
    path = written(tmp_path, name, topics)
    for picks in (["imu[0].p", "imu[1].p"], "imu[*].p"):
        np.testing.assert_array_equal(read_log(path, [], picks).y, READINGS)
    with pytest.raises(FileFormatError, match=r"pick one of 'imu\[0\].p', 'imu\[1\].p'"):
        read_log(path, [], "p")
    with pytest.warns(FdikitWarning, match=r"several instances.*'imu\[1\].p'"):
        np.testing.assert_array_equal(read_log(path, [], "imu.p").y, READINGS[:, :1])
    assert len(read_log(written(tmp_path, name, FLIGHT), [], "imu[0].p")) == 200


def test_a_format_is_known_by_its_content(files, tmp_path):
    for name in ("log.ulg", "log.tdms", "log.h5", "log.mf4"):
        (tmp_path / "log.dat").write_bytes(files[name].read_bytes())
        assert len(read_log(tmp_path / "log.dat", [], "p")) == 200


def test_a_ros_2_folder_with_or_without_its_metadata(tmp_path):
    folder = written(tmp_path, "in_mcap", FLIGHT).parent
    assert read_log(folder, [], "/imu.p").times[0] == 100
    assert read_log(folder, [], "/imu.p", time="recorded").times[0] == 100.5
    (folder / "metadata.yaml").unlink()
    with pytest.warns(FdikitWarning, match="no metadata.yaml"):
        assert len(read_log(folder, [], "p")) == 200


def test_ros_joints_go_by_name_and_sensors_by_frame(tmp_path):
    path, messages = tmp_path / "arm.bag", []
    store = loggers.ros_types(path)
    joints, heat = (store.types[f"sensor_msgs/msg/{one}"] for one in ("JointState", "Temperature"))
    for row, time in enumerate(TIMES):
        order, none = slice(None, None, 1 - 2 * (row % 3 == 2)), np.empty(0)
        header = loggers.ros_header(store, time)
        state = joints(header, ["hip", "knee"][order], READINGS[row, order].copy(), none, none)
        messages += [
            (time, "/joints", state),
            (time, "/joints", joints(header, ["grip"], np.ones(1), none, none)),
        ]
        for frame, value in zip("ab", READINGS[row], strict=True):
            messages.append((time, "/heat", heat(loggers.ros_header(store, time, frame), value, 0)))
        messages.append((time - 0.001, "/cmd", store.types["std_msgs/msg/Float64"](row)))
    loggers.write_messages(path, store, sorted(messages, key=lambda one: one[0]))
    for picks in (["position[hip]", "position[knee]"], "/heat[?].temperature"):
        log = read_log(path, "/cmd.data", picks)
        np.testing.assert_array_equal(np.hstack([log.u, log.y]), np.c_[np.arange(200), READINGS])


@pytest.mark.parametrize("name", ["log.mf4", "log.mdf"])
def test_mdf_conversions_and_invalid_samples(tmp_path, name):
    import asammdf

    counts, invalid = np.arange(200, dtype=np.int16), np.arange(200) == 7
    words = {"val_0": 0, "text_0": b"off", "val_1": 1, "text_1": b"on"}
    with asammdf.MDF(version="3.30" if name == "log.mdf" else "4.10") as file:
        scaled = asammdf.Signal(
            counts, TIMES, name="x", conversion={"a": 0.5, "b": 3}, invalidation_bits=invalid
        )
        file.append([scaled, asammdf.Signal(counts % 2, TIMES, name="state", conversion=words)])
        file.save(tmp_path / name, compression=2)
    log = read_log(tmp_path / name, "state", "group0.x")
    expected = np.where(invalid & (name == "log.mf4"), np.nan, 3 + counts / 2)
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), np.c_[counts % 2, expected])


def test_an_mdf_file_that_claims_more_records_or_was_never_closed(tmp_path):
    path = written(tmp_path, "log.mf4", {"imu": FLIGHT["imu"]})
    content = path.read_bytes()
    count = content.index(np.uint64(200).tobytes(), content.index(b"##CG"))
    path.write_bytes(content[:count] + np.uint64(900).tobytes() + content[count + 8 :])
    with pytest.warns(FdikitWarning, match="cut short"):
        np.testing.assert_array_equal(read_log(path, [], ["p", "q"]).y, READINGS)
    unfinished = (
        b"UnFinMF " + content[8:60] + b"\1" + content[61:count] + bytes(8) + content[count + 8 :]
    )
    path.write_bytes(unfinished)
    with pytest.warns(FdikitWarning, match="did not close"):
        np.testing.assert_array_equal(read_log(path, [], ["p", "q"]).y, READINGS)
    assert path.read_bytes() == unfinished


def test_a_tdms_channel_of_dates_wins_over_the_increment(tmp_path):
    import nptdms

    dates = np.datetime64("2026-03-01T08:00") + (250 * np.arange(50)).astype("m8[ms]")
    with nptdms.TdmsWriter(str(tmp_path / "log.tdms")) as writer:
        fields = {"when": dates.astype("M8[us]"), "p": IMU["p"][:50]}
        writer.write_segment(
            [nptdms.ChannelObject("rig", *pair, {"wf_increment": 1.0}) for pair in fields.items()]
        )
    log = read_log(tmp_path / "log.tdms", [], "p")
    assert (log.dt, log.times[-1]) == (0.25, dates[-1])


def test_hdf5_matrices_records_and_attributes(tmp_path):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file.attrs["fs"] = 50
        file.create_dataset("run/data", data=READINGS.T).attrs["columns"] = ["p", "q"]
        file["table"] = np.rec.fromarrays([np.arange(9) / 50, np.ones(9)], names="time,load")
        file["packed"] = np.int16([4, -1, 8])
        file["packed"].attrs.update({"_FillValue": -1, "scale_factor": 0.25, "add_offset": 1})
    log = read_log(tmp_path / "log.h5", [], ["p", "q"])
    np.testing.assert_equal((log.y, log.dt), (READINGS, 0.02))
    assert read_log(tmp_path / "log.h5", [], "load").times[-1] == 0.16
    np.testing.assert_equal(read_log(tmp_path / "log.h5", [], "packed").y.ravel(), [2, np.nan, 3])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gzip_whole_appended_cut_and_damaged(tmp_path, encoding):
    text = ("p,q\n" + "".join(f"{p!r},{q!r}\n" for p, q in READINGS.tolist())).encode(encoding)
    path, packed = tmp_path / "log.csv.gz", gzip.compress(text)
    for content in (packed, gzip.compress(text[:1000]) + gzip.compress(text[1000:]) + bytes(9)):
        path.write_bytes(content)
        np.testing.assert_array_equal(read_log(path, [], ["p", "q"]).y, READINGS)
    for size in range(2000, 2020):
        path.write_bytes(packed[:size])
        with pytest.warns(FdikitWarning, match="cut short"):
            log = read_log(path, [], ["p", "q"])
        np.testing.assert_array_equal(log.y, READINGS[: max(len(log), 50)])
    path.write_bytes(packed[:-6] + b"xx" + packed[-4:])
    with pytest.raises(FileFormatError, match="is damaged"):
        read_log(path, [], "p")


def labview(columns, segments, separator="\t", titles="X_Value|p|q|Comment", steps="0.01|0.01"):
    """Each segment is its X0, the second at which it began, and its rows."""
    text = f"LabVIEW Measurement|\nX_Columns|{columns}\n***End_of_Header***|\n"
    for x0, second, rows in segments:
        text += "|\nNotes|all well\nChannels|2||\nSamples|100|100|\nDate|2026/03/01|2026/03/01|\n"
        text += f"Time|09:00:{second:04.1f}|09:00:{second:04.1f}|\nY_Unit_Label|V|A|\n"
        text += f"X0|{x0}|{x0}|\nDelta_X|{steps}|\n***End_of_Header***|||\n{titles}\n"
        text += "".join("|".join(map(str, row)) + "\n" for row in rows)
    return text.replace("|", separator).replace("\n", "\r\n")


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize(
    ("columns", "x0", "second", "gaps"),
    [("One", 0, 0, ()), ("No", 0, 0, ()), ("No", 1, 0, ()), ("No", 0, 1, ()), ("No", 0, 5, (100,))],
)
def test_labview_segments(tmp_path, separator, columns, x0, second, gaps):
    rows = [[row / 100 if columns == "One" else "", *READINGS[row]] for row in range(200)]
    path = tmp_path / "log.lvm"
    path.write_bytes(
        labview(columns, [(0, 0, rows[:100]), (x0, second, rows[100:])], separator).encode()
    )
    log = read_log(path, [], ["p", "q"])
    np.testing.assert_array_equal(log.y, READINGS)
    assert (log.dt, log.gaps, units_of(path)) == (0.01, gaps, {"p": "V", "q": "A"})
    head, _, tail = path.read_bytes().rpartition(b"q")
    path.write_bytes(head + b"r" + tail)
    with pytest.raises(FileFormatError, match="line 125: this segment has other channels"):
        read_log(path, [], "p")


def test_labview_channels_at_two_rates(tmp_path):
    rows = [
        [row / 100, IMU["p"][row], *([row / 50, IMU["q"][row]] if row < 50 else ["", ""])]
        for row in range(100)
    ]
    text = labview("Multi", [(0, 0, rows)], titles="X_Value|p|X_Value|q|Comment", steps="0.01|0.02")
    (tmp_path / "log.lvm").write_bytes(text.encode())
    log = read_log(tmp_path / "log.lvm", [], ["p", "q"])
    np.testing.assert_equal((log.y[:, 0], log.y[::2, 1]), (IMU["p"][:100], IMU["q"][:50]))
    assert np.isnan(log.y[1::2, 1]).all()


@pytest.mark.parametrize("name", ["sample", "sample_log_small", "sample_appended_multiple"])
def test_px4_samples_agree_with_pyulog(data, name, monkeypatch):
    import pyulog

    path = data / "logger-files" / f"{name}.ulg"
    theirs = pyulog.ULog(str(path))
    monkeypatch.setattr(pyulog, "ULog", lambda _: theirs)  # parsing anew for each topic is slow
    for topic in theirs.data_list:
        fields = [one.field_name for one in topic.field_data if one.type_str != "char"]
        fields = [one for one in fields if "_padding" not in one][:40]
        log = read_log(path, [], [f"{topic.name}[{topic.multi_id}].{one}" for one in fields])
        np.testing.assert_array_equal(log.y, np.column_stack([topic.data[one] for one in fields]))


def test_a_px4_samples_topics_never_come_from_the_future_or_across_a_dropout(data):
    picks = [
        "sensor_combined.timestamp",
        "actuator_outputs.timestamp",
        "vehicle_attitude.timestamp",
    ]
    log = read_log(data / "logger-files" / "sample.ulg", [], picks)
    ages = log.y[:, :1] - log.y[:, 1:]
    assert (len(log), log.dt) == (17070, pytest.approx(0.004, rel=0.01))
    assert np.nanmin(ages) >= 0
    assert np.nanmax(ages) < 6000
    assert np.isfinite(ages).sum(axis=0) == pytest.approx([1311, 6461], rel=0.005)
    assert set(np.flatnonzero(np.diff(log.y[:, 0]) > 8000) + 1) <= set(log.gaps)


def test_the_ardupilot_sample_agrees_with_pymavlink(data):
    from pymavlink import DFReader

    path, theirs = data / "logger-files" / "test.BIN", {}
    with contextlib.closing(DFReader.DFReader_binary(str(path))) as reader:
        while message := reader.recv_msg():
            theirs.setdefault(message.get_type(), []).append(message.to_dict())
    for name in ("IMU", "IMU2", "RCOU", "GPS", "ATT", "BARO", "NKF1", "POS"):
        fields = list(theirs[name][0])[1:]
        log = read_log(path, [], [f"{name}.{field}" for field in fields])
        assert log.y.tolist() == [[one[field] for field in fields] for one in theirs[name]]


def test_the_tdms_sample_agrees_with_nptdms(data):
    import nptdms

    path = data / "logger-files" / "raw1.tdms"
    theirs = nptdms.TdmsFile.read(path)["Layer Data"].channels()
    log = read_log(path, [], "Layer Data.*")
    np.testing.assert_array_equal(log.y, np.column_stack([one[:] for one in theirs]))
    np.testing.assert_allclose(log.times, theirs[0].time_track())


def test_the_labview_samples(data):
    log = read_log(data / "logger-files" / "short.lvm", [], [1, 2])
    assert (log.dt, log.y[-1].tolist()) == (3.90625e-5, [0.680572, 1.212775])
    log = read_log(data / "logger-files" / "with_comments.lvm", [], "Temperatura (°C)")
    assert (len(log), log.y[-1, 0], log.times[-1]) == (9, 5.407475, 9.723275)


def write_temperatures(path, readings):
    """Write each (time of recording, topic, stamp, frame, value)."""
    store = loggers.ros_types(path)
    kind = store.types["sensor_msgs/msg/Temperature"]
    messages = [
        (time, topic, kind(loggers.ros_header(store, stamp, frame), value, 0))
        for time, topic, stamp, frame, value in sorted(readings)
    ]
    loggers.write_messages(path, store, messages)
    return path


def test_a_ros_sensor_that_joins_a_topic_late_is_kept_apart(tmp_path):
    early = [(time, "/heat", time, "a", 1.0) for time in TIMES]
    late = [(time + 0.003, "/heat", time + 0.003, "b", 2.0) for time in TIMES[150:]]
    path = write_temperatures(tmp_path / "log.bag", early + late)
    with pytest.warns(FdikitWarning, match=r"leaves out 50 messages.*'/heat\[b\]"):
        assert read_log(path, [], "/heat/temperature").y.ravel().tolist() == [1] * 200
    assert read_log(path, [], "/heat[b].temperature").y.ravel().tolist() == [2] * 50


def test_ros_stamps_from_different_clocks_are_pointed_out(tmp_path):
    readings = [(time, "/a", time, "", 1.0) for time in TIMES]
    readings += [(time, "/b", time - 90, "", 2.0) for time in TIMES]
    path, picks = write_temperatures(tmp_path / "log.bag", readings), ["/?.temperature"]
    with pytest.warns(FdikitWarning, match="different clocks"):
        read_log(path, [], picks)
    assert read_log(path, [], picks, time="recorded").y.tolist() == [[1, 2]] * 200


def test_hdf5_records_with_vectors_and_stamps_as_text(tmp_path):
    moments = np.datetime64("2026-03-01") + np.arange(200) * np.timedelta64(10, "ms")
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["rig/imu"] = np.rec.fromarrays([READINGS], dtype=[("rate", float, (2,))])
        file["rig/height"], file["rig/spectrum"] = IMU["p"], IMU["p"] + 1j
        file["rig/when"] = [f"{one}Z" for one in moments]
    log = read_log(tmp_path / "log.h5", "/rig/height", "rate")
    np.testing.assert_equal((log.u[:, 0], log.y, log.times), (IMU["p"], READINGS, moments))
    with pytest.raises(FileFormatError, match="holds complex numbers"):
        read_log(tmp_path / "log.h5", [], "spectrum")
