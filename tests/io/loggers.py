"""Writes one small flight in each logger's format, with that format's library where it can write.

A flight is a dict of topics, each its stamps in seconds and its fields.
"""

import struct

import h5py
import numpy as np
import scipy.io

START = 100.0


def flight(rows=200):
    """A fast sensor, a command just before each of its samples, and a slow sensor in between."""
    generator = np.random.default_rng(0)
    fast = START + np.arange(rows) / 100

    def values(count):
        return generator.normal(size=count).astype(np.float32).astype(float)

    return {
        "imu": (fast, {"p": values(rows), "q": values(rows)}),
        "ctl": (fast - 0.002, {"cmd": values(rows)}),
        "baro": (fast[:-1:10] + 0.003, {"alt": values(len(fast[:-1:10]))}),
    }


def in_order(topics):
    """Return each message as its stamp, its topic's number and its values."""
    return sorted(
        (time, number, row)
        for number, (times, fields) in enumerate(topics.values())
        for time, row in zip(
            times.tolist(), np.column_stack([*fields.values()]).tolist(), strict=True
        )
    )


def split_instance(topic):
    name, _, instance = topic.rstrip("]").partition("[")
    return name, int(instance or 0)


def write_ulog(path, topics, dropouts=()):
    """pyulog writes only what it has read, so this follows PX4's specification."""

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message(b"B", bytes(40))]
    for name, fields in {split_instance(one)[0]: topics[one][1] for one in topics}.items():
        types = "".join(f"float {field};" for field in fields)
        parts.append(message(b"F", f"{name}:uint64_t timestamp;{types}".encode()))
    for number, (name, instance) in enumerate(map(split_instance, topics)):
        parts.append(message(b"A", struct.pack("<BH", instance, number) + name.encode()))
    dropouts = list(dropouts)
    for time, number, row in in_order(topics):
        if dropouts and time > dropouts[0][0]:
            parts.append(message(b"O", struct.pack("<H", round(1000 * dropouts.pop(0)[1]))))
        if len(parts) % 20 == 0:
            parts.append(message(b"S", b"\x2f\x73\x13\x20\x25\x0c\xbb\x12"))
        parts.append(message(b"D", struct.pack(f"<HQ{len(row)}f", number, round(1e6 * time), *row)))
    path.write_bytes(b"".join(parts))


def write_dataflash(path, topics):
    """pymavlink cannot start a log either. Every type has an instance field, and units."""
    names = list(dict.fromkeys(split_instance(one)[0] for one in topics))

    def message(code, form, *values):
        return bytes([0xA3, 0x95, code]) + struct.pack("<" + form, *values)

    def layout(code, name, form, letters, columns):
        size = 3 + struct.calcsize("<" + form)
        return message(
            0x80, "BB4s16s64s", code, size, *(one.encode() for one in (name, letters, columns))
        )

    parts = [
        layout(0x80, "FMT", "BB4s16s64s", "BBnNZ", "Type,Length,Name,Format,Columns"),
        layout(1, "UNIT", "Qb64s", "QbZ", "TimeUS,Id,Label"),
        layout(2, "FMTU", "QB16s16s", "QBNN", "TimeUS,FmtType,UnitIds,MultIds"),
        message(1, "Qb64s", 0, ord("E"), b"rad/s"),
    ]
    for code, name in enumerate(names, 10):
        fields = next(topics[one][1] for one in topics if split_instance(one)[0] == name)
        form = "QB" + "f" * len(fields)
        parts.append(layout(code, name, form, form, ",".join(["TimeUS", "I", *fields])))
        parts.append(message(2, "QB16s16s", 0, code, b"s#" + b"E" * len(fields), b"-" * 16))
    for time, number, row in in_order(topics):
        name, instance = split_instance([*topics][number])
        form = "QB" + "f" * len(row)
        parts.append(message(10 + names.index(name), form, round(1e6 * time), instance, *row))
    path.write_bytes(b"".join(parts))


def write_dataflash_text(path, topics):
    lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns"]
    for code, (name, (_, fields)) in enumerate(topics.items(), 10):
        form = "Q" + "f" * len(fields)
        lines.append(f"FMT, {code}, {7 + 4 * len(form)}, {name}, {form}, TimeUS,{','.join(fields)}")
    for time, number, row in in_order(topics):
        lines.append(", ".join(map(str, [[*topics][number], round(1e6 * time), *row])))
    path.write_text("\n".join(lines) + "\n")


def ros_types(path):
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if path.suffix == ".bag" else Stores.ROS2_HUMBLE)


def ros_header(store, time, frame=""):
    stamp = store.types["builtin_interfaces/msg/Time"](*divmod(round(1e9 * time), 10**9))
    kind = store.types["std_msgs/msg/Header"]
    return kind(0, stamp, frame) if "seq" in kind.__dataclass_fields__ else kind(stamp, frame)


def write_messages(path, store, messages):
    """Write (time of recording, topic, message). A folder's ending says how ROS 2 stores it."""
    from rosbags import rosbag1, rosbag2

    if path.suffix == ".bag":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if path.name.endswith("mcap") else "SQLITE3"]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        serialize = store.serialize_cdr
    with writer:
        connections = {}
        for time, topic, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=store
                )
            writer.write(
                connections[topic], round(1e9 * time), serialize(message, message.__msgtype__)
            )


def write_bag(path, topics):
    from rosbags.typesys import get_types_from_msg

    store, names = ros_types(path), list(topics)
    for name, (_, fields) in topics.items():
        text = "std_msgs/Header header\nuint8 LIMIT=3\n" + "".join(
            f"float64 {one}\n" for one in fields
        )
        store.register(get_types_from_msg(text, f"rig/msg/{name.title()}"))
    kinds = [store.types[f"rig/msg/{name.title()}"] for name in names]
    # A message is recorded some time after it is stamped.
    messages = (
        (time + 0.5, f"/{names[number]}", kinds[number](ros_header(store, time), *row))
        for time, number, row in in_order(topics)
    )
    write_messages(path, store, messages)


def write_tdms(path, topics):
    import nptdms

    segments = 4 + len(topics["imu"][0]) // 10_000
    with nptdms.TdmsWriter(str(path)) as writer:
        for part in range(segments):
            channels = []
            for name, (times, fields) in topics.items():
                clock = {"wf_start_offset": times[0], "wf_increment": round(times[1] - times[0], 9)}
                channels += [
                    nptdms.ChannelObject(
                        name,
                        field,
                        np.array_split(values, segments)[part],
                        clock | {"unit_string": "rad/s"},
                    )
                    for field, values in fields.items()
                ]
            writer.write_segment(channels)


def write_mdf(path, topics, **options):
    import asammdf

    with asammdf.MDF(version="3.30" if path.suffix == ".mdf" else "4.10") as file:
        for name, (times, fields) in topics.items():
            signals = [asammdf.Signal(fields[one], times, "rad/s", one) for one in fields]
            file.append(signals, acq_name=name)
        file.save(path, overwrite=True, **options)


def write_hdf5(path, topics):
    with h5py.File(path, "w") as file:
        for name, (times, fields) in topics.items():
            file.create_dataset(f"{name}/time", data=np.round(1e6 * times)).attrs["units"] = "us"
            for field, values in fields.items():
                file.create_dataset(f"{name}/{field}", data=values).attrs["units"] = "rad/s"


def as_structs(topics):
    return {name: {"t": times, **fields} for name, (times, fields) in topics.items()}


def save_matlab(path, variables):
    """A list of dicts is an array of structs."""

    def plain(value):
        if isinstance(value, dict):
            return {name: plain(one) for name, one in value.items()}
        if not isinstance(value, list) or not isinstance(value[0], dict):
            return np.array(value, object) if isinstance(value, list) else value
        structs = np.empty((1, len(value)), [(name, object) for name in value[0]])
        for index, one in enumerate(value):
            structs[0, index] = tuple(one.values())
        return structs

    scipy.io.savemat(path, plain(variables), oned_as="column")


def save_matlab_73(path, variables):
    """Lay the same variables out as `save -v7.3` does."""

    def references(values):
        store = file.require_group("#refs#")
        made = [[put(store, str(len(store)), one).ref] for one in values]
        return np.array(made, h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(item, field, value[field])
                else:
                    item[field] = references([one[field] for one in value])
        elif isinstance(value, list):
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            letters = np.array([[ord(one)] for one in value] or [0, 0], np.uint16)
            item, kind = group.create_dataset(name, data=letters), "char"
            item.attrs.update({} if value else {"MATLAB_empty": 1})
        else:
            item = group.create_dataset(name, data=np.atleast_2d(np.transpose(value)), dtype=float)
            kind = "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "log.ulg": write_ulog,
    "log.bin": write_dataflash,
    "dataflash.log": write_dataflash_text,
    "log.bag": write_bag,
    "in_mcap": write_bag,
    "in_sqlite": write_bag,
    "log.tdms": write_tdms,
    "log.mf4": write_mdf,
    "log.h5": write_hdf5,
    "log.mat": lambda path, topics: save_matlab(path, as_structs(topics)),
    "v73.mat": lambda path, topics: save_matlab_73(path, as_structs(topics)),
}


def written(folder, name, topics):
    """Return the file that holds the messages, which for ROS 2 lies in a folder."""
    WRITERS[name](folder / name, topics)
    if (folder / name).is_dir():
        return next(one for one in (folder / name).iterdir() if one.suffix != ".yaml")
    return folder / name
