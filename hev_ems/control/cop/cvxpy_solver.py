"""The COP in cvxpy: its readable statement, and the reference for any other solver.

Powers are in units of 10 kW, energies in 10 kW times the step, and the motors' powers are loads
from -1 to 1, so that every number is near one.
"""

import warnings

import cvxpy as cp
import numpy as np

from hev_ems.control.cop.problem import SLACK_WEIGHT, Cop, Solution
from hev_ems.signals import Floats
from hev_ems.vehicle.convex import MOTOR1_PIECES, MOTOR2_PIECES
from hev_ems.vehicle.record import Record

UNIT_W = 1e4


class CvxpySolver:
    def __init__(self, horizon_steps: int) -> None:
        self._horizon_steps = horizon_steps
        self.statement: Statement | None = None

    def solve(self, cop: Cop, supplies: Record, *, whole: bool) -> Solution:
        self.statement = Statement(cop)
        return self.statement.solve(cop)


class Statement:
    def __init__(self, cop: Cop) -> None:
        count, convex, efficiency = len(cop.steps), cop.convex, cop.gearbox_efficiency
        given = {name: cp.Constant(value) for name, value in _data(cop).items()}
        times = cp.multiply

        self.engine = engine = cp.Variable(count, nonneg=True)
        self.load1 = load1 = cp.Variable(count, bounds=[-1, 1])
        self.load2 = load2 = cp.Variable(count, bounds=[-1, 1])
        self.loss1 = loss1 = cp.Variable(count)
        self.loss2 = loss2 = cp.Variable(count)
        self.source = source = cp.Variable(count)
        self.stored = stored = cp.Variable(count + 1)  # counted from the start

        self.terminal = terminal = (
            times(given["motor1_max"], load1)
            + times(given["motor2_max"], load2)
            + loss1
            + loss2
            + cop.auxiliary_w / UNIT_W
        )
        # What is delivered beyond the request goes to the friction brakes.
        others = efficiency * engine + times(given["motor1_max"], load1)
        self.dynamics = stored[1:] == stored[:-1] - source
        constraints = [
            self.dynamics,
            stored[0] == 0,
            stored[1:] >= given["lower"],
            stored[1:] <= given["upper"],
            others + times(given["motor2_driving"], load2) >= given["request"],
            others + times(given["motor2_generating"], load2) >= given["request"],
            engine <= given["engine_max"],
            terminal >= convex.battery_min_w / UNIT_W,
            terminal <= convex.battery_max_w / UNIT_W,
            source
            >= convex.r1 * terminal
            + cp.square(
                cp.maximum(
                    np.sqrt(convex.r2_discharge * UNIT_W) * terminal,
                    -np.sqrt(convex.r2_charge * UNIT_W) * terminal,
                    0,
                )
            ),
        ]
        for motor, pieces, load, loss in (
            ("motor1", MOTOR1_PIECES, load1, loss1),
            ("motor2", MOTOR2_PIECES, load2, loss2),
        ):
            constraints += [
                loss >= times(given[f"{motor}_a{piece}"], load) + given[f"{motor}_b{piece}"]
                for piece in range(pieces)
            ]
        # In a step with the engine off, its power is the slack, and kappa1 holds the weight.
        fuel = given["kappa1"] @ engine + given["kappa2"] @ cp.square(engine)
        self.problem = cp.Problem(cp.Minimize(fuel), constraints)

    def solve(self, cop: Cop) -> Solution:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self.problem.solve(solver=cp.CLARABEL)
        if self.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise RuntimeError(f"Clarabel found the COP {self.problem.status}")
        unit_j, steps = UNIT_W * cop.step_s, cop.steps
        return Solution(
            equivalence_factor=max(float(self.dynamics.dual_value[0]), 0.0),
            cost_j=float(self.problem.value * unit_j + steps["kappa0"].sum() * cop.step_s),
            energy_j=cop.start_j + np.asarray(self.stored.value) * unit_j,
            slack_w=np.where(steps["engine_on"], 0.0, np.asarray(self.engine.value) * UNIT_W),
        )


def _data(cop: Cop) -> dict[str, Floats]:
    steps, unit_j = cop.steps, UNIT_W * cop.step_s
    motor2_max = steps["motor2_max_w"] / UNIT_W
    data = {
        "request": steps["request_w"] / UNIT_W,
        "kappa1": steps["kappa1"] + SLACK_WEIGHT * (cop.slack & ~steps["engine_on"]),
        "kappa2": steps["kappa2"] * UNIT_W,
        "engine_max": steps["engine_max_w"] * (cop.slack | steps["engine_on"]) / UNIT_W,
        "motor1_max": steps["motor1_max_w"] / UNIT_W,
        "motor2_max": motor2_max,
        "motor2_driving": motor2_max * cop.gearbox_efficiency,
        "motor2_generating": motor2_max * steps["generating_gain"],
        "lower": (cop.lower_j - cop.start_j) / unit_j,
        "upper": np.full(len(steps), (cop.upper_j - cop.start_j) / unit_j),
    }
    for motor in ("motor1", "motor2"):
        loss = steps[f"{motor}_loss_w"].T / UNIT_W
        load = np.linspace(-1, 1, len(loss))
        for piece in range(len(loss) - 1):
            slope = (loss[piece + 1] - loss[piece]) / (load[1] - load[0])
            data[f"{motor}_a{piece}"] = slope
            data[f"{motor}_b{piece}"] = loss[piece] - slope * load[piece]
    return data
