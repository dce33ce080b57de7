"""The life of a node's process: start, spin, and stop without a traceback."""

import faulthandler
import gc
import os
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.signals import SignalHandlerOptions

from hev_ems.errors import BAD_INPUT_STATUS, InputError
from hev_ems.nodes.runtime import memory
from hev_ems.nodes.runtime.base import StackNode
from hev_ems.nodes.runtime.priority import hurry
from hev_ems.nodes.runtime.stopping import STOP_SIGNALS


def run(create_node: Callable[[], StackNode]) -> None:
    faulthandler.enable()  # a crash in compiled code says where it was
    process = _Process()
    for number in STOP_SIGNALS:
        signal.signal(number, process.stop)
    gc.freeze()  # the modules stay for good, so collecting need not walk through them
    memory.skip_blas_probe()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        process.serve(create_node())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        rclpy.try_shutdown()
        os._exit(BAD_INPUT_STATUS)  # collecting a half-built node can make rclpy print a traceback
    finally:
        # Python drops its handlers as it exits, and `ros2 launch` may signal a second time.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


class _Process:
    def __init__(self) -> None:
        self._stopping = False
        self._warming: StackNode | None = None

    def serve(self, node: StackNode) -> None:
        try:
            self._warming = node
            if not self._stopping:
                node.warm_up()
                memory.settle()
                if node.urgent and not node.lockstep:
                    hurry()
            self._warming = None
            while not (self._stopping or node.done):
                node.spin_once()
        finally:
            node.close()
            node.destroy_node()

    def stop(self, *_: object) -> None:
        """Only makes a note, so that no callback is cut off and no file is half written."""
        self._stopping = True
        node, self._warming = self._warming, None
        if node is not None:
            # Compiling can take long, has nothing to save, and swallows exceptions.
            node.destroy_node()
            os._exit(0)
