"""Roads in metres to the east and to the north, and GPX files of them."""

from datetime import UTC, datetime

import numpy as np

DEGREE_M = 111_195.08
NORTH_DEG = 48.0


def degrees(east_north_m, east_deg=11.0):
    east_m, north_m = np.transpose(east_north_m)
    longitude = east_deg + east_m / (DEGREE_M * np.cos(np.radians(NORTH_DEG)))
    return NORTH_DEG + north_m / DEGREE_M, (longitude + 180) % 360 - 180


def along(corners_m):
    return np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners_m, axis=0), axis=1))]


def at(corners_m, distance_m):
    return np.column_stack(
        [np.interp(distance_m, along(corners_m), x) for x in np.transpose(corners_m)]
    )


def winding(length_m=4000):
    """A point every 20 m, with bends down to a radius of 190 m."""
    heading = 0.8 * np.sin(np.arange(0, length_m, 20) / 150)
    steps_m = 20 * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.vstack([[0, 0], np.cumsum(steps_m, axis=0)])


def gpx_line(corners_m, kind="rte", time_s=None, elevation_m=None, name="way", east_deg=11.0):
    """A value of NaN is left out."""
    points = []
    for index, (north, east) in enumerate(zip(*degrees(corners_m, east_deg), strict=True)):
        inside = ""
        if elevation_m is not None and np.isfinite(elevation_m[index]):
            inside += f"<ele>{elevation_m[index]}</ele>"
        if time_s is not None and np.isfinite(time_s[index]):
            inside += (
                f"<time>{datetime.fromtimestamp(1.7e9 + time_s[index], UTC).isoformat()}</time>"
            )
        points.append(f'<{kind}pt lat="{north:.7f}" lon="{east:.7f}">{inside}</{kind}pt>')
    body = "\n".join(points)
    body = f"<trkseg>{body}</trkseg>" if kind == "trk" else body
    return f"<{kind}><name>{name}</name>{body}</{kind}>"


def write_gpx(path, *lines):
    path.write_text(f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{"".join(lines)}</gpx>')
    return path
