import threading

import can

from hev_ems.gateway.link import Link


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
