"""The missions: what is driven, and what the controllers are told."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hev_ems.analysis.drawing import BLUE, GREY, INK, KMH_PER_MPS, PALE, RED, legend_above
from hev_ems.drives.drive import travelled_m
from hev_ems.mission.mission import Mission

TITLE = "The missions"
CAPTION = (
    "Only the plant and DP see the driven speed. The MPC plans on the prediction, another drive of "
    "the route, and the reference generator on the speed limits. All know the elevation. Where a "
    "mission gives no limits, they are derived from the prediction."
)


def draw(figure: Figure, missions: Sequence[Mission]) -> None:
    figure.set_figheight(3.9 * len(missions))
    for part, mission in zip(
        figure.subfigures(len(missions), squeeze=False).flat, missions, strict=True
    ):
        speed, height = part.subplots(2, sharex=True, height_ratios=(2, 1))
        drive, route, prediction = mission.drive, mission.route, mission.prediction
        route_km = route.distance_m / 1000
        predicted_km = travelled_m(prediction.speed_mps, prediction.step_s) / 1000
        limit_kmh = KMH_PER_MPS * route.speed_limit_mps
        speed.plot(predicted_km, KMH_PER_MPS * prediction.speed_mps, RED, lw=0.8, label="Predicted")
        speed.plot(drive.distance_m / 1000, KMH_PER_MPS * drive.speed_mps, BLUE, label="Driven")
        speed.step(route_km, limit_kmh, "--", where="post", color=INK, lw=1, label="Speed limit")
        speed.set(title=f"{mission.name}, {mission.duration_s / 60:.0f} min", ylabel="Speed, km/h")
        legend_above(speed)
        height.fill_between(route_km, route.elevation_m, np.min(route.elevation_m), color=PALE)
        height.plot(route_km, route.elevation_m, GREY)
        if np.ptp(route.elevation_m) < 1:  # or the axis would show centimetres
            height.set_ylim(route.elevation_m[0] - 10, route.elevation_m[0] + 10)
            height.text(0.01, 0.6, "Flat", transform=height.transAxes, color=GREY)
        height.set(xlabel="Distance, km", ylabel="Elevation, m", xlim=(0, route_km[-1]))
