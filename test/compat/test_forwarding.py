"""The import hook on a small package with each kind of row, and on the real table."""

import io
import json
import pickle
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from hev_ems.compat.moves import MODULES, NAMES, Retired
from hev_ems.drives.drive import Drive

ROOT = Path(__file__).parents[2]

MAIN = "if __name__ == '__main__':\n    import sys\n    print('ran with', *sys.argv[1:])\n"
TOY = {
    "__init__.py": """
from hev_ems.compat import _forwarding
from hev_ems.compat.moves import Retired
modules = {
    "kept.tool": "new.tool",
    "kept.unused": Retired("attic.unused", use="new.tool"),
    "old": "new",
    "old.tool": "new.tool",
    "old.other": "kept.stays",
}
names = {
    "kept.stays.wandered": "new.tool.work",
    "kept.stays.outdated": Retired("attic.unused.work", use="new.tool.work"),
    "kept.tool.renamed": "new.tool.work",
}
_forwarding.install("toy", modules, names)
""",
    "attic/__init__.py": "",
    "attic/unused.py": f"def work(): ...\n{MAIN}",
    "kept/__init__.py": "",
    "kept/stays.py": f"def own(): ...\n{MAIN}",
    "kept/tool.py": "raise SystemExit('left by an older installation')",
    "new/__init__.py": "",
    "new/other.py": "",
    "new/tool.py": f"def work(): ...\n{MAIN}",
}


@pytest.fixture
def python(tmp_path):
    for name, source in TOY.items():
        path = tmp_path / "toy" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)

    def run(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return run


@pytest.mark.parametrize(
    "program",
    [
        "import toy.kept.tool as old, toy.new.tool as new; assert old is new",
        "import toy.old.tool as old; assert old.__spec__.name == old.__name__ == 'toy.new.tool'",
        "from toy.kept import tool; from toy.new.tool import work; assert tool.work is work",
        "import toy; assert toy.old.tool is toy.new.tool",
        "import toy.new.other, toy.old.other; assert toy.new.other is not toy.old.other",
        "from toy.kept.stays import wandered; import toy; assert wandered is toy.new.tool.work",
        "from toy.kept.tool import renamed, work; assert renamed is work",
        "from toy.kept.tool import *; assert renamed is work",
        "import toy.kept.stays; assert not hasattr(toy.kept.stays, 'unheard_of')",
        "import sys, toy.kept.stays; assert not {'toy.new', 'toy.attic'} & set(sys.modules)",
    ],
)
def test_what_moved_is_the_same_object_and_gives_no_warning(python, program):
    done = python("-W", "error", "-c", program)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("from toy.kept.unused import work", "kept.unused is deprecated: use new.tool"),
        ("import toy.kept; work = toy.kept.unused.work", "kept.unused is deprecated: use new.tool"),
        (
            "from toy.kept.stays import outdated as work",
            "kept.stays.outdated is deprecated: use new.tool.work",
        ),
    ],
)
def test_what_retired_works_and_warns_at_the_users_line(python, statement, warning):
    done = python("-c", f"\n{statement}\nassert work.__module__ == 'toy.attic.unused'")
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines()[0] == f"<string>:2: DeprecationWarning: toy.{warning}"


@pytest.mark.parametrize("module", ["kept.tool", "old.tool", "kept.stays", "kept.unused"])
def test_python_m_runs_an_old_path(python, module):
    done = python("-W", "always", "-m", f"toy.{module}", "an", "argument")
    assert (done.returncode, done.stdout) == (0, "ran with an argument\n")
    assert ("is deprecated" in done.stderr) == (module == "kept.unused")


def test_a_path_that_never_was_is_not_found(python):
    assert "No module named 'toy.old.none'" in python("-c", "import toy.old.none").stderr


def present(row):
    return f"hev_ems.{row.path if isinstance(row, Retired) else row}"


@pytest.mark.filterwarnings("ignore:hev_ems.* is deprecated:DeprecationWarning")
def test_each_row_leads_to_the_present_object():
    packages = {old.rpartition(".")[0] for old in MODULES}
    for old, row in MODULES.items():
        assert find_spec(present(row)), old
        if old not in packages and old != "nodes.launching":  # which needs a system ROS 2
            assert import_module(f"hev_ems.{old}") is import_module(present(row)), old

    def look_up(path):
        module, _, name = path.rpartition(".")
        return getattr(import_module(module), name)

    for old, row in NAMES.items():
        assert look_up(f"hev_ems.{old}") is look_up(present(row)), old


def test_a_row_warns_if_and_only_if_it_leads_into_compat():
    for old, row in (MODULES | NAMES).items():
        assert isinstance(row, Retired) == present(row).startswith("hev_ems.compat."), old


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"chev_ems.mission.drive\nDrive\n.") is Drive


def test_the_mdf_reader_runs_under_its_old_path():
    command = [sys.executable, "-m", "hev_ems.mission.formats.mdf", "empty.mf4", "null"]
    done = subprocess.run(command, input=b"", capture_output=True, timeout=120, check=True)
    assert "empty.mf4" in json.loads(str(np.load(io.BytesIO(done.stdout))["report"]))["error"]


def test_the_product_and_its_manual_name_no_old_path():
    """The hook would serve them too, unseen by the import contracts."""
    old = re.compile(rf"\bhev_ems\.({'|'.join(map(re.escape, MODULES | NAMES))})\b")
    patterns = ("hev_ems/**/*.py", "launch/*.py", "examples/*.py", "docs/*.md", "README.md")
    found = [
        f"{path}: {match[0]}"
        for pattern in patterns
        for path in ROOT.glob(pattern)
        if path != ROOT / "docs/python.md"
        for match in old.finditer(path.read_text())
    ]
    assert not found
