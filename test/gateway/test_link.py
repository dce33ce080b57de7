import threading
import time

import can
import pytest

from hev_ems.gateway.link import Link, open_bus
from hev_ems.gateway.mapping import BusSettings

OURS = [{"can_id": 0x100, "can_mask": 0x7FF, "extended": False}]


class SlowAtFirst(can.BusABC):
    """Times out on the frame whose identifier is 0."""

    def __init__(self):
        super().__init__("slow")
        self.identifiers, self.in_use = [], threading.Event()

    def send(self, msg, timeout=None):
        if msg.arbitration_id == 0:
            raise can.CanOperationError("Write timeout")
        self.identifiers.append(msg.arbitration_id)

    def _recv_internal(self, timeout):
        self.in_use.set()
        threading.Event().wait(timeout)
        return None, False


def test_a_frame_that_times_out_does_not_take_the_rest_of_its_set_with_it():
    bus = SlowAtFirst()
    link = Link(lambda: bus, lambda: None)
    link.start()
    assert bus.in_use.wait(240)
    link.send([can.Message(arbitration_id=number) for number in range(3)])
    link.close()
    assert (bus.identifiers, link.sent, link.unsent) == ([1, 2], 2, 1)


class Scripted(can.BusABC):
    """Gives its frames, and then says that they have all been read."""

    def __init__(self, frames):
        super().__init__("scripted")
        self.frames, self.emptied = iter(frames), threading.Event()

    def send(self, msg, timeout=None):
        raise AssertionError("nothing is to be sent")

    def _recv_internal(self, timeout):
        if (frame := next(self.frames, None)) is None:
            self.emptied.set()
            time.sleep(0.001)
        return frame, False


def after_reading(frames, interface=""):
    bus = Scripted(frames)
    link = Link(lambda: bus, lambda: None, OURS, interface)
    link.start()
    assert bus.emptied.wait(240)
    link.close()
    return link


def data(identifier=0x100, **more):
    return can.Message(arbitration_id=identifier, **{"is_extended_id": False} | more)


def error(classes, detail=0):
    return data(classes, is_error_frame=True, data=[0, detail, 0, 0, 0, 0, 0, 0])


def test_foreign_frames_are_never_queued():
    link = after_reading([data(0x101), data(), data(is_extended_id=True)] * 3000)
    assert ([f.arbitration_id for f in link.take()], link.overrun) == ([0x100] * 3000, 0)


@pytest.mark.parametrize(
    ("frames", "fault", "state", "count", "bus_offs"),
    [
        ([error(0x40)] * 50, "bus-off", "bus-off", 50, 1),
        ([error(0x40), error(0x100)], "", "error-active", 2, 1),
        ([error(0x40), data(0x555), error(0x40), data()], "", "error-active", 2, 2),
        ([error(0x40), data(is_rx=False)], "bus-off", "bus-off", 1, 1),
        ([error(0x04, 0x08)], "", "error-warning", 1, 0),
        ([error(0x204, 0x20), error(0x88), data()], "", "error-passive", 2, 0),
        ([error(0x04, 0x10), error(0x04, 0x40)], "", "error-active", 2, 0),
        ([data(0x04, is_error_frame=True)], "", "error-active", 1, 0),
    ],
)
def test_error_frames_and_bus_off_are_counted(frames, fault, state, count, bus_offs):
    link = after_reading(frames)
    errors = link.errors
    assert (link.fault, errors.state) == (fault, state)
    assert (errors.frames, errors.bus_offs) == (count, bus_offs)


def test_another_makers_error_code_is_not_read_as_linuxs():
    link = after_reading([error(0x40)], "pcan")
    assert (link.fault, link.errors.frames, link.errors.bus_offs) == ("", 1, 0)


def test_a_flood_of_errors_loses_no_data_and_a_flood_of_data_is_counted():
    link = after_reading([data(), *[error(0x80)] * 9000, data()])
    assert sum(not frame.is_error_frame for frame in link.take()) == 2
    link = after_reading([data()] * 5000)
    assert len(list(link.take())) + link.overrun == 5000 > link.overrun > 0


def test_a_frame_keeps_the_time_of_its_arrival():
    before_s = time.monotonic()
    link = after_reading([data(timestamp=12.5)])  # an adapter's own clock
    after_s = time.monotonic()
    [(_, arrived_s)] = link.arrivals()
    assert before_s <= arrived_s <= after_s


def test_a_frame_that_waited_in_the_kernel_is_as_old_as_its_stamp():
    before_s, stamp_s = time.monotonic(), time.time()
    link = after_reading([data(timestamp=stamp_s + age) for age in (-900, 900)], "socketcan")
    (_, old_s), (_, from_future_s) = link.arrivals()
    assert before_s - 900.01 <= old_s <= time.monotonic() - 899.99
    assert before_s <= from_future_s <= time.monotonic()


@pytest.mark.parametrize(("interface", "filters"), [("socketcan", OURS), ("pcan", None)])
def test_only_the_kernel_is_given_the_filters(monkeypatch, interface, filters):
    """python-can's own filtering would drop error frames."""
    monkeypatch.setattr(can, "Bus", lambda *_, **options: options)
    options = open_bus(BusSettings(interface=interface, channel="none"), OURS)
    assert options.get("can_filters") == filters
