"""Suggestions read a signal as the gateway would."""

import can
import cantools

from hev_ems.analysis.can.suggestions import Suggester

DBC = f"""VERSION ""
BO_ {1 << 31 | 0x18FF12FE} Pack: 1 Car
 SG_ StateOfCharge : 0|8@1+ (0.5,0) [0|127.5] "%" Ems
VAL_ {1 << 31 | 0x18FF12FE} StateOfCharge 255 "SNA";
"""


def test_a_range_comes_from_any_j1939_source_and_leaves_out_codes():
    suggester = Suggester(cantools.database.load_string(DBC, "dbc").messages, [], [])
    for time_s, raw in enumerate((100, 255, 120)):
        suggester.take(can.Message(arbitration_id=0x18FF1200, data=[raw]), time_s)
    (row,) = suggester.suggestions()["soc"]
    assert (row["min"], row["max"]) == (50, 60)
