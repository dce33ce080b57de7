"""What is used of a sensor_msgs/NavSatFix, whether rclpy or `rosbags` has decoded it."""

import math
from typing import Any

from hev_ems.signals import NS_PER_S, Fix

STATUS_NO_FIX, STATUS_FIX = -1, 0
COVARIANCE_UNKNOWN, COVARIANCE_APPROXIMATED = 0, 1
EAST, NORTH = 0, 4
"""Where the variances are in `position_covariance`."""


def fix_of(message: Any) -> Fix:
    stamp, covariance = message.header.stamp, message.position_covariance
    variance_m2 = (float(covariance[EAST]) + float(covariance[NORTH])) / 2
    stated = message.position_covariance_type != COVARIANCE_UNKNOWN and variance_m2 > 0
    latitude_deg, longitude_deg = float(message.latitude), float(message.longitude)
    placed = not (math.isnan(latitude_deg) or math.isnan(longitude_deg))
    return Fix(
        (stamp.sec * NS_PER_S + stamp.nanosec) / NS_PER_S,
        placed and bool(message.status.status >= STATUS_FIX),
        latitude_deg,
        longitude_deg,
        float(message.altitude),
        math.sqrt(variance_m2) if stated else 0.0,
    )
