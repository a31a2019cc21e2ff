"""Bags as recorders and crashes leave them: each gives every whole message, with at most one warning."""

import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

pytest.importorskip("rosbags")

import lz4.frame
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from benchmarks.messages import STORE, message
from fbf_ros.fbf.errors import DataError
from fbf_ros.logs.bag_reader import BagLog, is_bag

TWIST = "geometry_msgs/msg/Twist"
COUNT = 60
ALL = list(range(COUNT))
quick = settings(derandomize=True, max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))


def payload(index):
    """As a real one often does, it ends in zeros."""
    return bytes(STORE.serialize_cdr(message("geometry_msgs/Twist", 0, {"linear.x": index + 0.1}), TWIST))


def record(folder, indices=ALL, storage="MCAP", codec="", mode=None, beside=lambda writer: None, chunk=16):
    """Returns the bag's one file."""
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if mode or codec:
        writer.set_compression(rosbag2.CompressionMode[mode or "STORAGE"], rosbag2.CompressionFormat.ZSTD)
    with writer:
        if codec == "lz4":
            writer.storage.compression, writer.storage.compressor = "lz4", lz4.frame.compress
        connection = writer.add_connection("/speed", TWIST, typestore=STORE)
        beside(writer)
        for place, index in enumerate(indices):
            if storage == "MCAP" and place and place % chunk == 0:
                writer.storage.close_chunk()
            writer.write(connection, 10**18 + index * 10**7, payload(index))
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")


def record_ros1(path, codec=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 1500
    if codec:
        writer.set_compression(writer.CompressionFormat[codec])
    with writer:
        connection = writer.add_connection("/speed", TWIST, typestore=get_typestore(Stores.ROS1_NOETIC))
        for index in ALL:
            writer.write(connection, 10**18 + index * 10**7, payload(index)[4:])
    return path


def read(path, topic="/speed", folders=(), value=lambda twist: twist.linear.x - 0.1):
    """The numbers of the messages, and the warnings."""
    warnings = []
    assert is_bag(str(path))
    with closing(BagLog(str(path), None, [str(folder) for folder in folders], warnings.append)) as bag:
        bag.message_type(topic)
        return [round(value(found), 9) for _, found, _ in bag.messages([topic])], warnings


def read_or_nothing(path):
    try:
        return read(path)
    except DataError as error:
        assert path.name in str(error)
        return [], ["refused"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    paths = {f"{codec}.mcap": record(folder / f"a{codec}", codec=codec) for codec in ("", "zstd", "lz4")}
    paths |= {
        f"{codec or ''}.bag": record_ros1(folder / f"{codec}.bag", codec) for codec in (None, "BZ2", "LZ4")
    }
    assert all(read(path) == (ALL, []) for path in paths.values())
    return {name: path.read_bytes() for name, path in paths.items()}


@pytest.mark.parametrize("suffix", [".mcap", ".bag"])
@quick
@given(index=st.integers(0, COUNT - 1), beyond=st.integers(-60, 60), padding=st.sampled_from([0, 0, 5000]))
def test_a_cut_file_gives_exactly_its_whole_messages(whole, tmp_path, suffix, index, beyond, padding):
    content = whole[suffix]
    ends = [content.index(payload(i)[4:]) + len(payload(i)) - 4 for i in ALL]
    size = ends[index] + beyond
    (path := tmp_path / f"cut{suffix}").write_bytes(content[:size] + bytes(padding))
    found, warnings = read_or_nothing(path)
    # Nothing tells a message's own last zeros from the padding.
    assert found == [i for i in ALL if ends[i] + bool(padding) <= size] and len(warnings) == 1


@pytest.mark.parametrize("name", ["zstd.mcap", "lz4.mcap", "BZ2.bag", "LZ4.bag"])
def test_the_later_a_compressed_file_is_cut_the_more_it_gives(whole, tmp_path, name):
    counts = []
    for size in range(len(whole[name]) - 30, 0, -len(whole[name]) // 25):
        (tmp_path / name).write_bytes(whole[name][:size] + bytes(size % 2 * 3000))
        found, warnings = read_or_nothing(tmp_path / name)
        assert found == ALL[: len(found)] and len(warnings) == 1
        counts.append(len(found))
    assert counts == sorted(counts, reverse=True) and counts[0] == COUNT and len(set(counts)) > 3


@pytest.mark.parametrize("codec", ["zstd", "lz4"])
def test_the_whole_blocks_of_a_cut_chunk_are_unpacked(tmp_path, codec):
    path = record(tmp_path / "long", range(4000), codec=codec, chunk=4000)
    content = path.read_bytes()
    chunk = 17 + struct.unpack_from("<Q", content, 9)[0]  # It follows the magic and the header.
    path.write_bytes(content[: chunk + struct.unpack_from("<Q", content, chunk + 1)[0] - 20])
    found, _ = read(path)
    assert len(found) > 3000 and found == list(range(len(found)))


@pytest.mark.parametrize("name", [".mcap", "zstd.mcap", ".bag"])
@quick
@given(place=st.floats(0, 1), junk=st.binary(min_size=1, max_size=8), is_cut=st.booleans())
def test_a_mangled_file_is_read_or_refused_but_never_crashes(whole, tmp_path, name, place, junk, is_cut):
    content = bytearray(whole[name][: -100 if is_cut else None])
    start = int(place * len(content))
    content[start : start + len(junk)] = junk
    (path := tmp_path / f"bad{name}").write_bytes(content)
    assert len(read_or_nothing(path)[0]) <= COUNT


@pytest.mark.parametrize("name", [".bag", "LZ4.bag"])
def test_a_ros1_bag_that_was_never_closed(whole, tmp_path, name):
    """It has no index, and its last chunk does not yet say how long it is."""
    content = bytearray(whole[name])
    for field, width in ((b"index_pos=", 8), (b"conn_count=", 4), (b"chunk_count=", 4)):
        start = content.index(field) + len(field)
        content[start : start + width] = bytes(width)
    start = content.rindex(b"size=") + len(b"size=")
    end = start + 8 + struct.unpack_from("<I", content, start + 4)[0]
    content[start : start + 8] = bytes(8)
    (path := tmp_path / "run.bag.active").write_bytes(content[:end])
    found, (warning,) = read(path)
    assert found == ALL and "never closed" in warning


@pytest.mark.parametrize("excess", [0, 1000])
def test_a_cut_database_gives_its_whole_pages(tmp_path, excess):
    path = tmp_path / "odd?# %41.db3"
    content = record(tmp_path / "run", range(600), "SQLITE3").read_bytes()
    size = (content.index(payload(400)) // 4096 + 1) * 4096
    path.write_bytes(content[: size + excess])
    found, (warning,) = read(path)
    assert found == [i for i in range(600) if payload(i) in content[:size]] and "cut short" in warning
    assert path.stat().st_size == size + excess


def test_a_write_ahead_log_is_read_and_left_as_it_is(tmp_path):
    with closing(sqlite3.connect(record(tmp_path / "live", ALL[:10], "SQLITE3"))) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            rows = [(10**18 + index * 10**7, payload(index)) for index in ALL[10:]]
            database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", rows)
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert read(crashed)[0] == ALL
    assert before == {path: path.read_bytes() for path in crashed.iterdir()}


@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information: {relative_file_pa"])
@pytest.mark.parametrize(
    ("storage", "mode"), [("MCAP", None), ("SQLITE3", None), ("SQLITE3", "MESSAGE"), ("MCAP", "FILE")]
)
def test_parts_without_metadata_are_read_in_the_order_of_time(tmp_path, storage, mode, metadata):
    (bag := tmp_path / "bag").mkdir()
    for name, indices in (("run_9", ALL[:20]), ("run_10", ALL[20::2]), ("run_11", ALL[21::2])):
        shutil.move(record(tmp_path / name, indices, storage, mode=mode), bag)
    (bag / "run_12.mcap").touch()
    if metadata is not None:
        (bag / "metadata.yaml").write_text(metadata)
    found, (warning,) = read(bag)
    assert found == ALL and "metadata.yaml" in warning and "run_12.mcap is left out" in warning


def test_the_metadata_list_the_files_and_settle_nothing_else(tmp_path):
    path = record(tmp_path / "run")
    shutil.copy(path, path.with_name("stray.mcap"))
    metadata = path.with_name("metadata.yaml")
    text = metadata.read_text().replace("offered_qos_profiles: ''", "offered_qos_profiles: '- depth: 7'")
    metadata.write_text(text.replace("version: 8", "version: 99"))
    assert "depth" in text and read(path.parent) == (ALL, [])
    metadata.write_text(text.replace("  - run.mcap", "  - run.mcap\n  - run_1.mcap"))
    found, (warning,) = read(metadata)
    assert found == ALL and "run_1.mcap is missing" in warning


def test_a_folder_without_a_bag_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"no metadata\.yaml, nor any \.mcap"):
        read(tmp_path)


def test_messages_that_were_stored_out_of_order_are_sorted(tmp_path):
    path = record(tmp_path / "run", ALL[::-1])
    path.write_bytes(path.read_bytes()[:-50])
    assert read(path)[0] == ALL


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize(
    ("kind", "definition", "encoding", "language", "refusal"),
    [
        ("demo/srv/Set_Event", "float64 gain\n---\nbool done\n", "cdr", b"ros2msg", "does not define"),
        ("demo/msg/Partial", "other/Part part\n", "cdr", b"ros2msg", "not define other/msg/Part"),
        ("demo/msg/Unknown", "", "cdr", b"unknown", "--msg-path"),
        ("demo/msg/Json", "{}", "json", b"jsonsch", "encoded as 'json'"),
        ("geometry_msgs/msg/Vector3", "float32 x\n", "cdr", b"ros2msg", "does not fit the definition"),
    ],
)
def test_only_a_topic_that_is_asked_for_can_stop_us(
    tmp_path, storage, kind, definition, encoding, language, refusal
):
    def beside(writer):
        details = {"msgdef": definition, "rihs01": "RIHS01_0", "serialization_format": encoding}
        writer.write(writer.add_connection("/odd", kind, **details), 10**18, b"\0\1\0\0?")

    path = record(tmp_path / "run", storage=storage, beside=beside)
    between = struct.pack("<I", 7) if storage == "MCAP" else b""
    stem = kind.encode() + between
    assert stem + b"ros2msg" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(stem + b"ros2msg", stem + language))
    assert read(path.parent) == (ALL, [])
    with closing(BagLog(str(path))) as bag:
        assert TWIST in bag.definitions  # before any topic is asked for
        bag.message_type("/speed")
        assert bag.definitions["geometry_msgs/msg/Vector3"] == STORE.fielddefs["geometry_msgs/msg/Vector3"]
    with pytest.raises(DataError, match=refusal):
        read(path.parent, "/odd")


@pytest.fixture
def custom(tmp_path):
    """Reads a Humble bag of a custom type, whose `.msg` files lie in the workspace `ws`."""
    texts = {
        "demo_msgs/msg/Reading": "# A reading\r\nstd_msgs/Header header\r\nbase_msgs/Value[] values\r\n",
        "base_msgs/msg/Value": "uint8 RAW=1\nfloat64 value 0.0  # volts",
    }
    store = get_typestore(Stores.ROS2_HUMBLE)
    for (kind, text), folder in zip(texts.items(), ("demo_msgs", "vendor/base-1.0"), strict=True):
        store.register(get_types_from_msg(text.replace("\r", ""), kind))
        (path := tmp_path / "ws/src" / folder / "msg" / f"{Path(kind).name}.msg").parent.mkdir(parents=True)
        path.write_bytes(text.encode())
    path.parents[1].joinpath("package.xml").write_text("<package><name>base_msgs</name></package>")
    (tmp_path / "ws/src/loop").symlink_to(tmp_path / "ws")
    reading, value = (store.types[kind] for kind in texts)
    with rosbag2.Writer(tmp_path / "run", version=8) as writer:
        connection = writer.add_connection("/reading", reading.__msgtype__, typestore=store)
        data = store.serialize_cdr(reading(message("std_msgs/Header"), [value(2.5)]), reading.__msgtype__)
        writer.write(connection, 1, data)
    with closing(sqlite3.connect(tmp_path / "run/run.db3")) as database:
        database.execute("DROP TABLE message_definitions")
    return lambda *folders: read(
        tmp_path / "run", "/reading", [tmp_path / f for f in folders], lambda found: found.values[0].value
    )


def test_a_custom_type_is_read_from_its_msg_files(custom):
    assert custom("ws") == custom("ws/src/demo_msgs/msg", "ws/src/vendor/base-1.0") == ([2.5], [])


@pytest.mark.parametrize(
    ("folders", "words"),
    [
        ((), "not define demo_msgs/msg/Reading; give --msg-path FOLDER"),
        (("ws/src/demo_msgs",), "--msg-path finds no base_msgs/msg/Value.msg"),
        (("nowhere",), "--msg-path: there is no folder"),
        (("ws", "old"), "define base_msgs/msg/Value differently"),
        (("ws/src/demo_msgs", "old"), "does not fit the definition .* --msg-path"),
        (("bad",), r"Reading\.msg cannot be read as the definition"),
    ],
)
def test_what_a_custom_type_lacks_is_named(custom, tmp_path, folders, words):
    for name, text in (("old/base_msgs/msg/Value.msg", "int8 value"), ("bad/demo_msgs/msg/Reading.msg", "?")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    with pytest.raises(DataError, match=words):
        custom(*folders)
