"""The signals that end a node, or a whole stack, in good order."""

import signal

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
