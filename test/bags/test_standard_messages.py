"""Bags of ROS 1 and ROS 2 that hold no message of ours, written by `rosbags`."""

import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive, read_raw_and_used
from hev_ems.errors import InputError
from hev_ems.files import source
from hev_ems.navigation.planned import read_plan
from support import receivers as r

ODOMETRY, FIX = "nav_msgs/msg/Odometry", "sensor_msgs/msg/NavSatFix"
TWIST, BARE_TWIST = "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Twist"
UNIX_S = r.START.timestamp() + r.TIME_S
types_of = cache(get_typestore)


def blank(store, kind):
    def value(node, detail):
        if node == Nodetype.NAME:
            return blank(store, detail)
        if node == Nodetype.ARRAY:
            return np.zeros(detail[1])
        return "" if detail[0] == "string" else 0

    return store.types[kind](**{name: value(*each) for name, each in store.fielddefs[kind][1]})


def message_of(store, kind, index, factor=1.0, stamps_s=UNIX_S):
    message = blank(store, kind)
    if hasattr(message, "header"):
        message.header.stamp.sec = int(stamps_s[index])
    if kind == FIX:
        message.status.status = -1 if index == 40 else 0
        message.latitude, message.longitude = r.LATITUDE_DEG[index] + (index == 40), r.LONGITUDE_DEG
        message.altitude = r.ALTITUDE_M[index]
    elif kind in (ODOMETRY, TWIST, BARE_TWIST):
        twist = message
        while hasattr(twist, "twist"):
            twist = twist.twist
        twist.linear.x, twist.linear.y = factor * r.SPEED_MPS[index] * np.array([-0.6, 0.8])
    if kind == ODOMETRY:
        message.pose.pose.position.y = r.WAY_M[index]
    return message


def write(path, topics, storage="ros1", indices=range(101)):
    """`topics` has each one's type, and then the last arguments of `message_of`."""
    if storage in ("MCAP", "SQLITE3"):
        store = types_of(Stores.ROS2_HUMBLE)
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        serialize = store.serialize_cdr
    else:
        store, writer = types_of(Stores.ROS1_NOETIC), rosbag1.Writer(path)
        serialize, writer.chunk_threshold = store.serialize_ros1, 10_000
        if storage != "ros1":
            writer.set_compression(writer.CompressionFormat[storage])
    with writer:
        links = {
            n: writer.add_connection(n, each[0], typestore=store) for n, each in topics.items()
        }
        for index in indices:
            for name, (kind, *rest) in topics.items():
                data = serialize(message_of(store, kind, index, *rest), kind)
                writer.write(links[name], int(UNIX_S[index]) * 10**9, data)
    return path


def read(path, **options):
    return read_drive(path, ReadOptions(**options))


@pytest.mark.parametrize(
    ("storage", "kind"),
    [
        ("ros1", ODOMETRY),
        ("BZ2", TWIST),
        ("LZ4", None),
        ("MCAP", ODOMETRY),
        ("MCAP", None),
        ("SQLITE3", TWIST),
    ],
)
def test_speed_positions_and_altitudes(tmp_path, storage, kind):
    topics = {"/gps/fix": (FIX,), "/cmd_vel": (TWIST, 2.0)} | ({"/car": (kind,)} if kind else {})
    drive = read(path := write(tmp_path / "trip", topics, storage))
    speed_mps, elevation_m = r.each_second(drive)
    assert speed_mps == pytest.approx(r.SPEED_MPS, abs=1e-9 if kind else 0.51)
    assert elevation_m == pytest.approx(r.ALTITUDE_M)
    assert drive.track.latitude_deg.max() == pytest.approx(r.LATITUDE_DEG[-1])
    assert drive.track.start_unix_s == UNIX_S[0]
    said = " ".join(drive.notes)
    assert ("twist of /car" if kind else "from 100 positions") in said
    assert "its header's stamp" in said and "altitudes are those of /gps/fix" in said
    assert "cut short" not in said
    assert read_plan(path).way.distance_m[-1] == pytest.approx(r.LENGTH_M, abs=1)


def test_the_fields_are_named_and_poses_are_an_odometer_without_fixes(tmp_path):
    topics = {"/odom": (ODOMETRY, 0.5)}
    raw, drive = read_raw_and_used(write(tmp_path / "a.bag", topics), ReadOptions())
    assert raw.columns == {"time": "/odom stamp", "speed": "/odom twist", "odometer": "/odom pose"}
    assert "1.20 km by the odometer and 600 m by the speed" in drive.notes[-1]
    raw, _ = read_raw_and_used(write(tmp_path / "b.bag", topics | {"/fix": (FIX,)}), ReadOptions())
    assert (raw.columns["elevation"], raw.odometer_m) == ("/fix altitude", None)


def test_poses_that_go_to_and_fro_agree_with_their_twist(tmp_path, monkeypatch):
    monkeypatch.setattr(r, "WAY_M", np.abs(r.TIME_S % 10 - 5))
    monkeypatch.setattr(r, "SPEED_MPS", np.ones(101))
    raw, _ = read_raw_and_used(write(tmp_path / "a.bag", {"/odom": (ODOMETRY,)}), ReadOptions())
    assert raw.odometer_m[-1] == pytest.approx(100)


def test_a_bag_of_humble_has_no_definitions(tmp_path):
    (file,) = write(tmp_path / "a", {"/odom": (ODOMETRY,)}, "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file)) as database:
        database.execute("DROP TABLE message_definitions")
    assert read(file.rename(tmp_path / "unnamed")).speed_mps == pytest.approx(r.SPEED_MPS)


def test_topics_that_disagree_are_listed_and_each_can_be_chosen(tmp_path):
    topics = {"/a/odom": (ODOMETRY,), "/b/vel": (TWIST, 0.5), "/a/fix": (FIX,)}
    path = write(tmp_path / "a.bag", topics)
    with pytest.raises(InputError, match=r"/a/odom 1.200 km, /b/vel 0.600 km.* --speed-column"):
        read(path)
    with pytest.raises(InputError, match="one of: '/a/fix', '/a/odom', '/b/vel'"):
        read(path, speed_column="speed")
    for name, length_m in (("/a/odom", 1200), ("vel", 600), ("a/fix", 1200)):
        assert read(path, speed_column=name).length_m == pytest.approx(length_m, abs=0.5)
    assert read(tmp_path / "a.bag@b").length_m == pytest.approx(600)


def test_topics_that_agree_need_no_choice(tmp_path):
    drive = read(write(tmp_path / "a.bag", {"/odom": (ODOMETRY,), "/vel": (TWIST, 1.01)}))
    assert drive.length_m == pytest.approx(r.LENGTH_M)


def test_a_command_is_driven_only_when_asked_for(tmp_path):
    path = write(tmp_path / "a.bag", {"/cmd_vel": (BARE_TWIST,)})
    with pytest.raises(InputError, match=r"look like commands.* --speed-column: '/cmd_vel'"):
        read(path)
    assert read(path, speed_column="/cmd_vel").speed_mps == pytest.approx(r.SPEED_MPS)


def test_a_bag_without_motion_lists_its_topics(tmp_path):
    with pytest.raises(InputError, match=r"It holds /imu of Imu \(101\)"):
        read(write(tmp_path / "a", {"/imu": ("sensor_msgs/msg/Imu",)}, "MCAP"))


def test_odometry_with_only_a_pose(tmp_path):
    drive = read(write(tmp_path / "a.bag", {"/odom": (ODOMETRY, 0.0)}))
    assert drive.length_m == pytest.approx(r.LENGTH_M)
    assert "the poses of /odom" in " ".join(drive.notes)


@pytest.mark.parametrize("stamps_s", [0 * UNIX_S, UNIX_S - 500 * (r.TIME_S > 50), r.TIME_S])
@pytest.mark.parametrize("odd", ["/vel", "/fix"])
def test_stamps_that_are_unset_jump_or_have_a_clock_of_their_own(tmp_path, stamps_s, odd):
    topics = {"/vel": (TWIST,), "/fix": (FIX,)}
    drive = read(write(tmp_path / "a.bag", topics | {odd: (*topics[odd], 1.0, stamps_s)}))
    assert (drive.duration_s, drive.length_m) == pytest.approx((100, r.LENGTH_M))
    assert drive.elevation_m == pytest.approx(r.ALTITUDE_M)


def test_a_ros1_bag_that_was_cut_short_is_read_up_to_there(tmp_path):
    path = write(tmp_path / "a.bag.active", {"/odom": (ODOMETRY,)})
    path.write_bytes(path.read_bytes()[:50_000])
    drive = read(path)
    assert 45 < drive.duration_s < 65
    assert drive.speed_mps == pytest.approx(r.SPEED_MPS[: len(drive.time_s)])
    assert "cut short" in drive.notes[0]


def test_the_parts_of_a_split_ros1_bag_are_one_drive(tmp_path):
    write(tmp_path / "run_2024-02-29-23-59-30_9.bag", {"/v": (TWIST,)}, indices=range(50))
    write(tmp_path / "run_2024-03-01-00-00-20_10.bag", {"/v": (TWIST,)}, indices=range(50, 101))
    assert read(tmp_path).speed_mps == pytest.approx(r.SPEED_MPS)


def test_a_ros1_chunk_is_limited_when_unpacked(tmp_path, monkeypatch):
    path = write(tmp_path / "a.bag", {"/odom": (ODOMETRY,)}, "BZ2")
    monkeypatch.setattr(source, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="in one chunk, when unpacked"):
        read(path)
