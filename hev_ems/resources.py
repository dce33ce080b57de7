"""Where the shipped configuration and the messages' definitions are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# An installation holds these folders inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "config").is_dir() else _PACKAGE.parent

CONFIG_DIR = _ROOT / "config"
MSG_DIR = _ROOT / "msg"
