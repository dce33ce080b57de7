"""A checkout's .venv gets a library when it is needed: real pip, with an index of our own."""

import os
import subprocess
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = """Metadata-Version: 2.1
Name: hev_ems
Version: 1
Requires-Dist: tiny-reader>=1; extra == "formats"
Requires-Dist: unobtainable; extra == "formats"
"""


def write_wheel(folder):
    files = {
        "tiny_reader.py": "ANSWER = 42",
        "tiny_reader-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: tiny-reader\nVersion: 1",
        "tiny_reader-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true",
        "tiny_reader-1.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(folder / "tiny_reader-1-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)


def test_a_library_is_added_once_and_only_when_we_ask_for_it(tmp_path):
    pip = pytest.importorskip("pip")
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    (home / "hev_ems-setup").mkdir()
    (site,) = home.glob("lib/*/site-packages")
    (site / "pip").symlink_to(pip.__path__[0])
    (site / "hev_ems").symlink_to(ROOT / "hev_ems")
    (site / "hev_ems-1.dist-info").mkdir()
    (site / "hev_ems-1.dist-info/METADATA").write_text(PACKAGE)
    (site / "curious.py").write_text("try: import tiny_reader\nexcept ImportError: print('no')")
    write_wheel(tmp_path)
    index = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [home / "bin/python", *arguments]
        return subprocess.Popen(command, cwd=tmp_path, env=index, text=True, **pipes)

    assert start(ROOT / "cmake/libraries.py", "base").wait() == 0
    assert start("-c", "import curious").communicate() == ("no\n", "")

    users = [start("-c", "import tiny_reader; print(tiny_reader.ANSWER)") for _ in range(2)]
    outputs, errors = zip(*(each.communicate() for each in users), strict=True)
    assert outputs == ("42\n", "42\n")
    assert "".join(errors) == "hev_ems: this needs tiny-reader: adding it to .venv, once\n"

    _, errors = start("-c", "import unobtainable").communicate()
    assert "No matching distribution found for unobtainable" in errors
    assert "InputError: this needs unobtainable, which pip could not install" in errors
