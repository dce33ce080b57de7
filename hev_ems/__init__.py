"""Energy management for a parallel hybrid car."""

from hev_ems.compat import _forwarding

__version__ = "0.1.0"

_forwarding.install()
