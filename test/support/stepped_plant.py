"""The plant node, paced by the topic `step` in place of the wall clock."""

from std_msgs.msg import Empty

from hev_ems.nodes.plant import PlantNode
from hev_ems.nodes.runtime.process import run


class SteppedPlant(PlantNode):
    def __init__(self):
        super().__init__()
        step, self._pacer.callback = self._pacer.callback, lambda: None
        self.create_subscription(Empty, "step", lambda _: step(), 1)


if __name__ == "__main__":
    run(SteppedPlant)
