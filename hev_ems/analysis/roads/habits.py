"""The driver's starts and stops, learnt from recorded drives by simulating them."""

from hev_ems.control.ham import Ham
from hev_ems.control.settings import Settings
from hev_ems.control.stack import ControllerStack
from hev_ems.drives.drive import Drive
from hev_ems.errors import InputError
from hev_ems.mission.mission import build_mission
from hev_ems.signals import Floats
from hev_ems.simulation.plant import Plant
from hev_ems.vehicle.model import Vehicle

_ENOUGH_S = 3600.0  # habits fade, so what came before the last hour would leave next to nothing


class Tutor:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.key = Ham(vehicle, settings).habits_key
        if not self.key:
            raise InputError("settings: with ideal switching, there are no habits to learn")
        self._vehicle, self._settings = vehicle, settings
        self._drives: dict[str, Drive] = {}

    @property
    def duration_s(self) -> float:
        return sum(drive.duration_s for drive in self._drives.values())

    def note(self, trip_id: str, drive: Drive) -> None:
        """Only the last drives are kept for `teach`."""
        self._drives[trip_id] = drive
        for first_id, first in list(self._drives.items()):
            if self.duration_s - first.duration_s < _ENOUGH_S:
                break
            del self._drives[first_id]

    def teach(self, habits: Floats | None) -> Floats | None:
        """These habits after the drives. None if there are no drives."""
        for drive in self._drives.values():
            habits = self._after(drive, habits)
        return habits if self._drives else None

    def _after(self, drive: Drive, habits: Floats | None) -> Floats | None:
        middle_soc = (self._settings.soc_min + self._settings.soc_max) / 2
        mission = build_mission(drive.name, drive, initial_soc=middle_soc)
        plant = Plant(self._vehicle, mission, self._settings)
        stack = ControllerStack(self._vehicle, self._settings)
        stack.set_route(mission.route)
        stack.set_prediction(mission.prediction)
        stack.ham.set_habits(habits)
        while not plant.finished:
            plant.step(stack.step(plant.state()))
        return stack.ham.habits()
