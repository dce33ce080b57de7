"""One drive due north, written as receivers and their apps write it."""

import struct
from datetime import datetime, timedelta, timezone
from functools import reduce
from operator import xor

import numpy as np

START = datetime(2024, 2, 29, 23, 59, 30, tzinfo=timezone.utc)
TIME_S = np.arange(101.0)
SPEED_MPS = np.interp(TIME_S, [0, 10, 30, 70, 90, 100], [0, 0, 20, 20, 0, 0])
WAY_M = np.r_[0, np.cumsum((SPEED_MPS[1:] + SPEED_MPS[:-1]) / 2)]
LENGTH_M = 1200.0
DEGREE_M = 111_195.08
LATITUDE_DEG, LONGITUDE_DEG = -33.5 + WAY_M / DEGREE_M, -70.25
ALTITUDE_M = 500 + WAY_M / 50
ROWS = list(zip(TIME_S, LATITUDE_DEG, ALTITUDE_M, SPEED_MPS, WAY_M, strict=True))


def each_second(drive):
    """Its speed and its elevation."""
    return (np.interp(TIME_S, drive.time_s, x) for x in (drive.speed_mps, drive.elevation_m))


def iso(time_s):
    return f"{START + timedelta(seconds=time_s):%Y-%m-%dT%H:%M:%S.%fZ}"


def sentence(content):
    return f"${content}*{reduce(xor, content.encode()):02X}\r\n"


def nmea(kinds=("RMC", "GGA"), later_s=0):
    lines = []
    for time_s, north, altitude_m, speed_mps, _ in ROWS:
        when = START + timedelta(seconds=time_s + later_s)
        clock, knots = f"{when:%H%M%S}.00", speed_mps * 3600 / 1852
        place = f"{int(-north):02}{-north % 1 * 60:08.5f},S,07015.00000,W"
        contents = {
            "RMC": f"GNRMC,{clock},A,{place},{knots:.3f},0.0,{when:%d%m%y},,,A",
            "GGA": f"GPGGA,{clock},{place},1,08,1.0,{altitude_m:.2f},M,30.0,M,,",
            "GLL": f"GPGLL,{place},{clock},A,A",
            "VTG": f"BDVTG,0.0,T,,M,{knots:.3f},N,{3.6 * speed_mps:.3f},K,A",
        }
        lines += [sentence(contents[kind]) for kind in kinds]
    return lines


def kml(body):
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
        f"<Document>{body}</Document></kml>"
    )


def kml_track(name="Out", speed_factor=None):
    times = "".join(f"<when>{iso(row[0])}</when>\n" for row in ROWS)
    places = "".join(f"<gx:coord>{LONGITUDE_DEG} {row[1]} {row[2]}</gx:coord>\n" for row in ROWS)
    speeds = ""
    if speed_factor:
        values = "".join(f"<gx:value>{speed_factor * each}</gx:value>" for each in SPEED_MPS)
        speeds = f'<gx:SimpleArrayData name="speed">{values}</gx:SimpleArrayData>'
    track = f"<gx:Track>{times}{places}<ExtendedData>{speeds}</ExtendedData></gx:Track>"
    return f"<Placemark><name>{name}</name>{track}</Placemark>"


def kml_points():
    marks = "".join(
        f"<Placemark><TimeStamp><when>{iso(row[0])}</when></TimeStamp><Point><coordinates>"
        f"{LONGITUDE_DEG},{row[1]},{row[2]}</coordinates></Point></Placemark>\n"
        for row in ROWS
    )
    return f"<Folder><name>Points</name>{marks}</Folder>"


def kml_line():
    places = "\n".join(f"{LONGITUDE_DEG}, {row[1]},{row[2]}" for row in ROWS)
    line = f"<LineString><coordinates>{places}</coordinates></LineString>"
    return f"<Placemark><name>Path</name>{line}</Placemark>"


def tcx(placed=True, speed=True):
    points = []
    for time_s, north, altitude_m, speed_mps, way_m in ROWS:
        place = (
            f"<Position><LatitudeDegrees>{north}</LatitudeDegrees>"
            f"<LongitudeDegrees>{LONGITUDE_DEG}</LongitudeDegrees></Position>"
        )
        points.append(
            f"<Trackpoint><Time>{iso(time_s)}</Time>{place * placed}"
            f"<AltitudeMeters>{altitude_m}</AltitudeMeters><DistanceMeters>{way_m}</DistanceMeters>"
            f"{f'<Extensions><TPX><Speed>{speed_mps}</Speed></TPX></Extensions>' * speed}"
            "</Trackpoint>\n"
        )
    laps = "".join(
        f"<Lap><DistanceMeters>9</DistanceMeters><Track>{''.join(part)}</Track></Lap>"
        for part in (points[:50], points[50:])
    )
    activities = f"<Activities><Activity><Id>a</Id>{laps}</Activity></Activities>"
    return f"<TrainingCenterDatabase>{activities}</TrainingCenterDatabase>"


def fit(message=20):
    """Message 20 is `record`: timestamp, latitude, longitude, altitude, speed and distance."""
    fields = [(253, 4, 0x86), (0, 4, 0x85), (1, 4, 0x85), (2, 2, 0x84), (6, 2, 0x84), (5, 4, 0x86)]
    body = struct.pack("<BBBHB", 0x40, 0, 0, message, len(fields)) + b"".join(map(bytes, fields))
    start_s = (START - datetime(1989, 12, 31, tzinfo=timezone.utc)).total_seconds()
    for time_s, north, altitude_m, speed_mps, way_m in ROWS:
        place = np.array([north, LONGITUDE_DEG]) * 2**31 / 180
        values = (start_s + time_s, *place, 5 * (altitude_m + 500), 1000 * speed_mps, 100 * way_m)
        body += struct.pack("<BIiiHHI", 0, *map(round, values))
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return data + struct.pack("<H", crc)
