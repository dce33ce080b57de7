"""CAN databases in each format, with faults that must spare the other frames."""

import cantools
import pytest

from hev_ems.errors import InputError
from hev_ems.gateway import database
from hev_ems.gateway.database import load_database

DATA = bytes([0x10, 0x27, 0, 0, 0, 0, 0, 0])
DBC = """VERSION ""
BU_: Car
BO_ 100 Drive: 8 Car
 SG_ Speed : 0|16@1+ (0.01,0) [0|300] "km/h" Car
{}
CM_ SG_ 100 Speed "Two lines, and the second is no statement:
BO_ 7 Ghost: 8 Car";
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","StandardCAN_FD";
BA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "VFrameFormat" BO_ 100 1;
BA_ "CANFD_BRS" BO_ 100 1;
VAL_ 100 Speed 65535 "SNA" ;
"""
RADIO = "BO_ 300 Radio: 1 Car\n"
VOLUME = ' SG_ Volume : 0|6@1+ (1,0) [0|0] "" Car\n'
KCD = """<?xml version="1.0" encoding="UTF-16"?>
<NetworkDefinition xmlns="http://kayak.2codeornot2code.org/1.0"><Bus name="Car">
<Message id="0x64" name="Drive" length="8">
<Signal name="Speed" offset="0" length="16"><Value slope="0.01"/></Signal></Message>{}
</Bus></NetworkDefinition>"""
SYM = """FormatVersion=6.0 // Do not edit this line!
Title="Car"
{{ENUMS}}
Enum=Codes(65535="SNA")
{{SIGNALS}}
Sig=Speed unsigned 16 /f:0.01 /e:Codes
{{SENDRECEIVE}}
[Drive]
ID=064h
Len=8
Sig=Speed 0
{}
"""
SYM_5 = """FormatVersion=5.0 // Do not edit this line!
Title="Car"
{{ENUMS}}
enum Codes(65535="SNA")
{{SEND}}
[Drive]
ID=064h
DLC=8
Var=Speed unsigned 0,16 /f:0.01 /e:Codes
{}
"""
ARXML = """<AUTOSAR xmlns="http://autosar.org/schema/r4.0"><AR-PACKAGES><AR-PACKAGE>
<SHORT-NAME>P</SHORT-NAME><ELEMENTS>
<CAN-CLUSTER><SHORT-NAME>Car</SHORT-NAME><CAN-CLUSTER-VARIANTS><CAN-CLUSTER-CONDITIONAL>
<PHYSICAL-CHANNELS><CAN-PHYSICAL-CHANNEL><SHORT-NAME>A</SHORT-NAME><FRAME-TRIGGERINGS>
<CAN-FRAME-TRIGGERING><SHORT-NAME>T</SHORT-NAME><FRAME-REF DEST="CAN-FRAME">/P/Drive</FRAME-REF>
<CAN-ADDRESSING-MODE>STANDARD</CAN-ADDRESSING-MODE><IDENTIFIER>100</IDENTIFIER>
</CAN-FRAME-TRIGGERING>{}</FRAME-TRIGGERINGS></CAN-PHYSICAL-CHANNEL></PHYSICAL-CHANNELS>
</CAN-CLUSTER-CONDITIONAL></CAN-CLUSTER-VARIANTS></CAN-CLUSTER>
<CAN-FRAME><SHORT-NAME>Drive</SHORT-NAME><FRAME-LENGTH>8</FRAME-LENGTH><PDU-TO-FRAME-MAPPINGS>
<PDU-TO-FRAME-MAPPING><SHORT-NAME>M</SHORT-NAME><PDU-REF DEST="I-SIGNAL-I-PDU">/P/Pdu</PDU-REF>
</PDU-TO-FRAME-MAPPING></PDU-TO-FRAME-MAPPINGS></CAN-FRAME>
<I-SIGNAL-I-PDU><SHORT-NAME>Pdu</SHORT-NAME><LENGTH>8</LENGTH><I-SIGNAL-TO-PDU-MAPPINGS>
<I-SIGNAL-TO-I-PDU-MAPPING><SHORT-NAME>M</SHORT-NAME>
<I-SIGNAL-REF DEST="I-SIGNAL">/P/Speed</I-SIGNAL-REF>
<PACKING-BYTE-ORDER>MOST-SIGNIFICANT-BYTE-LAST</PACKING-BYTE-ORDER>
<START-POSITION>0</START-POSITION></I-SIGNAL-TO-I-PDU-MAPPING></I-SIGNAL-TO-PDU-MAPPINGS>
</I-SIGNAL-I-PDU>
<I-SIGNAL><SHORT-NAME>Speed</SHORT-NAME><LENGTH>16</LENGTH>
<SYSTEM-SIGNAL-REF DEST="SYSTEM-SIGNAL">/P/S</SYSTEM-SIGNAL-REF></I-SIGNAL>
<SYSTEM-SIGNAL><SHORT-NAME>S</SHORT-NAME><PHYSICAL-PROPS><SW-DATA-DEF-PROPS-VARIANTS>
<SW-DATA-DEF-PROPS-CONDITIONAL><COMPU-METHOD-REF DEST="COMPU-METHOD">/P/C</COMPU-METHOD-REF>
</SW-DATA-DEF-PROPS-CONDITIONAL></SW-DATA-DEF-PROPS-VARIANTS></PHYSICAL-PROPS></SYSTEM-SIGNAL>
<COMPU-METHOD><SHORT-NAME>C</SHORT-NAME><CATEGORY>LINEAR</CATEGORY><COMPU-INTERNAL-TO-PHYS>
<COMPU-SCALES><COMPU-SCALE><COMPU-RATIONAL-COEFFS>
<COMPU-NUMERATOR><V>0</V><V>1</V></COMPU-NUMERATOR><COMPU-DENOMINATOR><V>100</V></COMPU-DENOMINATOR>
</COMPU-RATIONAL-COEFFS></COMPU-SCALE></COMPU-SCALES></COMPU-INTERNAL-TO-PHYS></COMPU-METHOD>
</ELEMENTS></AR-PACKAGE></AR-PACKAGES></AUTOSAR>"""
DANGLING = """<CAN-FRAME-TRIGGERING><SHORT-NAME>U</SHORT-NAME>
<FRAME-REF DEST="CAN-FRAME">/P/Radio</FRAME-REF></CAN-FRAME-TRIGGERING>"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "car.txt").write_bytes(text.encode(encoding))
        return load_database(tmp_path / "car.txt")

    return load


def drive(loaded):
    message = loaded.database.get_message_by_name("Drive")
    assert (message.frame_id, message.decode(DATA)) == (100, {"Speed": 100})
    assert "Drive" not in loaded.unsound
    return message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("form", [DBC, KCD, SYM, SYM_5, ARXML], ids=range(5))
def test_each_format_is_known_by_its_content(load, form, encoding):
    loaded = load(form.format("").replace("\n", "\r\n"), encoding)
    drive(loaded)
    assert (loaded.unsound, loaded.notes) == ({}, [])


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Kühlmittel in °C"),
        ("cp1251", "Скорость автомобиля по датчикам колёс"),
        ("cp932", "車両の速度をメーターに表示する機能"),
        ("gb18030", "车辆的行驶速度信号，由制动系统发送"),  # noqa: RUF001
    ],
)
def test_code_pages_are_read(load, encoding, words):
    assert drive(load(DBC.format(f'CM_ BO_ 100 "{words}";'), encoding)).comment == words


@pytest.mark.parametrize(
    ("form", "fault", "reason"),
    [
        (DBC, RADIO + VOLUME + VOLUME.replace("Volume : 0", "Mute : 1"), "overlapping"),
        (DBC, RADIO + VOLUME.replace("0|6", "4|6"), "does not fit"),
        (DBC, RADIO + VOLUME.replace("0|6", "0|99999999999"), "does not fit"),
        (DBC, RADIO + VOLUME.replace("0|6", "0|0"), "length 0"),
        (DBC, RADIO + VOLUME.replace("(1,", "(1e999,"), "finite"),
        (DBC, RADIO + " SG_ Volume : 0|6", "Invalid syntax"),
        (DBC, RADIO + VOLUME + "SIG_VALTYPE_ 300 Volume : 1;", "float of 6 bits"),
        (DBC, RADIO + VOLUME + 'VAL_ 300 Volume x "SNA";', "Invalid syntax"),
        (DBC, RADIO + VOLUME + "SG_MUL_VAL_ 300 Volume Page 0-4294967295;", "limit"),
        (DBC, RADIO.replace(": 1", ": 99999999999") + VOLUME, "64 bytes"),
        (DBC, RADIO.replace("300", "1075054137") + VOLUME, "11 bits"),
        (DBC, RADIO.replace("300", "x") + VOLUME, "Invalid syntax"),
        (KCD, '<Message id="0xFFFF" name="Radio"/>', "11 bits"),
        (KCD, '<Message id="1" name="Radio"><Signal name="V" offset="x"/></Message>', "'x'"),
        (SYM, "[Radio]\nID=12Ch\nLen=1\nSig=Gone 0", "lacks 'Gone'"),
        (SYM, "[Radio]\nID=0h-1FFFFFFFh\nLen=1", "limit"),
        (SYM_5, "[Radio]\nID=12Ch\nDLC=1\nVar=V unsigned ,", "Invalid syntax"),
        (SYM, "[Radio]\nID=12Ch\nLen=99999999999", "64 bytes"),
        (SYM_5, "[Radio]\nID=12Ch\nDLC=1\nVar=V unsigned 0,99999999999", "does not fit"),
        (KCD, '<Message id="1" name="Radio" length="99999999999"/>', "64 bytes"),
        (ARXML, DANGLING, "dangling"),
    ],
    ids=range(21),
)
def test_a_faulty_frame_is_named_and_spares_the_others(load, capsys, form, fault, reason):
    loaded = load(form.format(fault))
    drive(loaded)
    assert list(loaded.unsound) == ["Radio"]
    assert reason in loaded.unsound["Radio"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "fault",
    [
        'VAL_ 100 RenamedLongAgo 0 "Off" 1 "On" ;',
        'VAL_ 999 Gone 0 "Off" ;',
        'CM_ 100 "no kind";',
        'CM_ BO_ 100 "never closed',
        'BA_ "Undefined" BO_ 100 1;',
        "SIG_VALTYPE_ 100 Gone : 1;",
    ],
)
@pytest.mark.parametrize("factor", ["0.01", ".01"], ids=["cantools", "canmatrix"])
def test_a_stray_statement_costs_a_frame_nothing(load, fault, factor):
    loaded = load(DBC.format(fault).replace("0.01", factor))
    message = drive(loaded)
    (speed,) = message.signals
    assert (speed.choices, speed.maximum, speed.unit) == ({65535: "SNA"}, 300, "km/h")
    assert message.is_fd and message.dbc.attributes["CANFD_BRS"].value == 1
    assert (len(loaded.database.messages), loaded.unsound) == (1, {})


def test_a_long_identifier_without_its_flag_is_extended(load):
    loaded = load(DBC.format("BO_ 70000 Radio: 1 Car\n" + VOLUME + 'VAL_ 70000 Volume 0 "Off"'))
    radio = loaded.database.get_message_by_name("Radio")
    assert (radio.frame_id, radio.is_extended_frame) == (70000, True)
    assert radio.decode(b"\0") == {"Volume": "Off"}
    assert "taken as extended" in loaded.notes[0]


def test_what_canmatrix_reads_decodes_as_in_cantools(load):
    text = DBC.format("""BO_ 2147483948 Radio: 8 Car
 SG_ Page M : 0|1@1+ (1,0) [0|0] "" Car
 SG_ Big m0 : 13|11@0- (0.5,-3) [0|0] "" Car
 SG_ Little m1 : 9|13@1- (2,0) [0|0] "" Car
 SG_ Real : 32|32@1- (1,0) [0|0] "" Car
SIG_VALTYPE_ 2147483948 Real : 1;""")
    theirs = cantools.database.load_string(text).get_message_by_name("Radio")
    ours = load(text.replace("Radio", "2Radio")).database.get_message_by_name("2Radio")
    assert (ours.frame_id, ours.is_extended_frame) == (300, True)
    for page in (0, 1):
        data = bytes([page, 0xB7, 0x6D, 1, 2, 3, 4, 0x42])
        assert ours.decode(data) == theirs.decode(data)


def test_canmatrix_reads_an_arxml_that_cantools_does_not_know(load):
    loaded = load(ARXML.format("").replace("schema/r4.0", "schema/r5.0"))
    drive(loaded)
    assert "canmatrix" in loaded.notes[0]


def test_a_huge_length_in_an_arxml_is_not_allocated(load):
    loaded = load(ARXML.format("").replace("LENGTH>8<", "LENGTH>0xFFFFFFFFFF<"))
    assert "64 bytes" in loaded.unsound["Drive"]


def test_a_repeated_name_is_noted(load):
    loaded = load(DBC.format(RADIO + RADIO.replace("300", "301")))
    assert loaded.notes == ["2 frames are named Radio, and the last one counts"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "empty"),
        ("time,speed\n0,1\n", "not a DBC, ARXML, KCD or SYM file"),
        ("<gpx/>", "begins with <gpx>"),
        ("<<", "not valid XML"),
        (ARXML[:900], "cannot be read as ARXML"),
        (KCD[:200], "cannot be read as KCD"),
        ("FormatVersion=7.0\n", "neither 5.0 nor 6.0"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><AUTOSAR>&b;</AUTOSAR>', "has a DOCTYPE"),
        (f'<!--{" " * 99999}--><!DOCTYPE a SYSTEM "car.txt"><NetworkDefinition/>', "has a DOCTYPE"),
    ],
    ids=range(9),
)
def test_a_file_that_is_no_database_is_refused(load, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(text)


@pytest.mark.parametrize(("limit", "form"), [("TEXT", DBC), ("XML", KCD)], ids=["DBC", "KCD"])
def test_size_is_limited(load, monkeypatch, limit, form):
    monkeypatch.setattr(database, f"MAX_{limit}_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        load(form.format(""))
