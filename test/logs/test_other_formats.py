import pytest

from fbf_ros.fbf.errors import DataError
from fbf_ros.logs.csv_reader import CsvLog
from fbf_ros.logs.options import CsvOptions


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        (
            "00000042.BIN",
            b"\xa3\x95\x80\x80YFMT\0BBnNZ",
            "ArduPilot log; .*mavlogdump.py --format csv .*42.BIN",
        ),
        ("flight.log", b"FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n", "mavlogdump.py"),
        ("{flight}.tlog", b"\0\x06\x0a\x24\x18\x1e\x40\0\xfd\x09", "MAVLink .*mavlogdump.py"),
        (
            "LOG00001.TXT",
            b"H Product:Blackbox flight data recorder by Nicholas Sherlock\n",
            "blackbox_decode",
        ),
        ("match.wpilog", b"WPILOG\0\x01\0\0\0\0", "AdvantageScope"),
        ("drive.mf4", b"MDF     4.10    \0", "asammdf"),
        ("download", b"ULog\x01\x12\x35\x01\0", r"ends in \.ulg"),
    ],
)
def test_a_known_log_is_refused_with_its_converter(tmp_path, name, start, words):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(DataError, match=words):
        CsvLog(str(tmp_path / name), CsvOptions(), [], pytest.fail)


@pytest.mark.parametrize("first", ["PAR1", "MDF", "FMT", "WPILOG", "ULog"])
def test_a_table_may_begin_like_one(tmp_path, first):
    (tmp_path / "table.tlog").write_text(f"{first},t\n5,0\n6,1\n")
    assert CsvLog(str(tmp_path / "table.tlog"), CsvOptions(), [], pytest.fail).names == [first, "t"]
