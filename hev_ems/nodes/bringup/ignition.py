"""A car's controllers, started on loopback as `vehicle.launch.py` starts them, until a signal."""

import pickle
import sys
from functools import partial

from hev_ems.nodes.bringup.preflight import preflight
from hev_ems.nodes.bringup.runner import Runner
from hev_ems.nodes.bringup.stack import StackError, describe_vehicle
from hev_ems.nodes.runtime.stopping import end_with_parent


def main() -> None:
    end_with_parent()
    say = partial(print, file=sys.stderr)
    options = pickle.load(sys.stdin.buffer)
    stack = describe_vehicle(options, with_mission=True, gateway=None)
    try:
        preflight(stack, say, own_gateway=True)
        with Runner(stack, lambda _: None, say) as runner:
            runner.follow()
    except StackError as error:
        sys.exit(f"hev-ems: {error}")


if __name__ == "__main__":
    main()
