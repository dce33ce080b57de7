"""A small car's DBC, a drive of it, and its logs. The bytes are packed without cantools."""

import struct

import can
import numpy as np

START_UNIX_S = 1_700_000_000.0
DURATION_S = 20

DBC = """VERSION ""

BU_: Car

BO_ 100 Drive: 8 Car
 SG_ Speed : 0|16@1- (0.01,0) [-50|300] "km/h" Car
 SG_ DriverWish : 16|16@1- (1,0) [-9000|9000] "Nm" Car
 SG_ Gear : 32|8@1+ (1,0) [0|8] "" Car
 SG_ Engine : 40|8@1+ (1,0) [0|2] "" Car

BO_ 101 Pack: 3 Car
 SG_ SoC : 0|8@1+ (0.5,0) [0|100] "%" Car
 SG_ DischargeLimit : 8|8@1+ (0.5,0) [0|0] "kW" Car
 SG_ ChargeLimit : 16|8@1+ (0.5,0) [0|0] "kW" Car

BO_ 102 Silent: 2 Car
 SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|300] "km/h" Car

VAL_ 101 DischargeLimit 255 "NotAvailable" ;
"""
SPEED_ONLY = """dbc: car.dbc
receive:
  Drive:
    e2e: null
    signals:
      speed_mps: {name: Speed, unit: km/h}
"""
WHOLE = f"""bus: {{interface: virtual, channel: can0}}
{SPEED_ONLY}      request_torque_nm: {{name: DriverWish, unit: Nm}}
      gear: {{name: Gear}}
      engine_state: {{name: Engine}}
  Pack:
    e2e: null
    signals:
      soc: {{name: SoC, unit: "%"}}
      discharge_limit_w: {{name: DischargeLimit, unit: kW}}
      charge_limit_w: {{name: ChargeLimit, unit: kW}}
"""


def write_mapping(folder, text=WHOLE):
    (folder / "car.dbc").write_text(DBC)
    (path := folder / "car.yaml").write_text(text)
    return path


def kmh_at(time_s):
    """Its mean is 18 km/h, so the drive is 100 m long."""
    return 18 * (1 - np.cos(2 * np.pi * time_s / DURATION_S))


def frame(time_s, identifier, data, channel=0):
    return can.Message(
        START_UNIX_S + time_s, identifier, is_extended_id=False, data=data, channel=channel
    )


def drive_frame(time_s, kmh, channel=0):
    wish_nm = round(700 * np.sin(2 * np.pi * time_s / DURATION_S))
    return frame(time_s, 100, struct.pack("<hhBBxx", round(100 * kmh), wish_nm, 2, 0), channel)


def traffic(pack=lambda time_s: bytes([110, 80, 60])):
    """Drive at 50 Hz, Pack at 10 Hz wherever `pack` gives bytes, and a foreign frame."""
    frames = []
    for tick in range(50 * DURATION_S + 1):
        time_s = tick / 50
        frames.append(drive_frame(time_s, kmh_at(time_s)))
        if tick % 5 == 0:
            frames += [frame(time_s, 101, data) for data in [pack(time_s)] if data]
            frames.append(frame(time_s, 0x555, tick.to_bytes(4, "little")))
    return frames


def write_log(path, frames):
    with can.Logger(path) as writer:
        for each in frames:
            writer.on_message_received(each)
    return path
