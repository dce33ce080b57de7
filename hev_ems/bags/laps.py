"""A bag's routes without their repeats."""

from hev_ems.bags.recording import Recording, Update
from hev_ems.signals import Route


def laps(recording: Recording) -> list[Update[Route]]:
    """The routes that began a lap, and not those that only stamped the last one anew."""
    earlier = [None, *(each.signal for each in recording.routes)]
    pairs = zip(recording.routes, earlier, strict=False)
    return [each for each, last in pairs if not each.signal.repeats(last)]
