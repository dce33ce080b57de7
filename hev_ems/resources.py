"""Where the shipped configuration is."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# An installation holds config/ inside the package; a checkout holds it beside the package.
CONFIG_DIR = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
