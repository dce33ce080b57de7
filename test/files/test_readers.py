"""The readers, on files that hold no drive."""

import numpy as np
import psutil
import pytest

from hev_ems.errors import InputError
from hev_ems.files import mdf
from hev_ems.files.header import Vocabulary, find_header
from hev_ems.files.table import Table, split_head
from hev_ems.files.text import text_rows


def test_a_table_is_found_by_its_own_vocabulary(tmp_path):
    text = "Survey\nsite;depth\n;ft\n1;1.200,5\n2;dry\n3;0,25\n"
    names = {"site": "site", "depth": "depth"}
    head, _ = split_head(text_rows(tmp_path, text))
    labels, start = find_header(head, Vocabulary(names.get, lambda row: "depth" in row))
    table = Table(tmp_path, labels, {"depth": 1})
    for line, row in table.padded(head[start:]):
        table.add(line, row)
    column, unreadable = table.numbers("depth", table.decimal_marks(["depth"], None)["depth"])
    assert column.label == "depth (ft)"
    np.testing.assert_equal(column.values, [1200.5, np.nan, 0.25])
    assert {table.place(at): cell for at, cell in unreadable.items()} == {"line 5": "dry"}


def test_mdf_channels_come_on_request_until_the_reader_dies(tmp_path):
    asammdf = pytest.importorskip("asammdf")
    time_s = np.array([0.0, 0.5])
    with asammdf.MDF() as file:
        file.append([asammdf.Signal(np.array([7, 9], "u1"), time_s, name="Oil", unit="bar")])
        file.append([asammdf.Signal(np.array([b"a", b"b"]), time_s, name="Tag", encoding="utf-8")])
        path = file.save(tmp_path / "a.mf4")
    others = set(psutil.Process().children())
    with (
        pytest.raises(InputError, match=r"a\.mf4: .*asammdf crashed"),
        mdf.open_measurement(path, path.read_bytes()) as measurement,
    ):
        assert measurement.labels == ["Oil (bar)", "Tag"]
        assert measurement.channel(1) is None
        np.testing.assert_equal(tuple(measurement.channel(0)), (time_s, [7, 9]))
        (reader,) = set(psutil.Process().children()) - others
        reader.kill()
        measurement.channel(0)
    assert not reader.is_running()
