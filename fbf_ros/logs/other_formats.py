"""Files that are neither a table nor a bag, and what makes one of each."""

from ..fbf.errors import DataError

_AS_CSV = "save or unpack it as CSV"
_MAVLOGDUMP = "convert it with pymavlink: mavlogdump.py --format csv --types TYPE {path} > log.csv"
# By the first bytes: what the file is, and the remedy.
_BY_START = {
    b"PK\x03\x04": ("a spreadsheet or ZIP file", _AS_CSV),
    b"\xd0\xcf\x11\xe0": ("a spreadsheet", _AS_CSV),
    b"\x1f\x8b": ("gzipped", _AS_CSV),
    b"\xa3\x95": ("an ArduPilot log", _MAVLOGDUMP),
    b"FMT, 128,": ("an ArduPilot log", _MAVLOGDUMP),
    b"H Product:Blackbox": (
        "a Betaflight or INAV log",
        "convert it with blackbox-tools: blackbox_decode {path}",
    ),
    b"WPILOG\0": ("a WPILib log", "export it from AdvantageScope as CSV (Table)"),
    b"MDF     ": ("an ASAM MDF file", "export it as CSV with asammdf"),
    b"UnFinMF ": ("an ASAM MDF file", "export it as CSV with asammdf"),
    b"PAR1\x15": ("a Parquet file", "convert it with pandas.read_parquet and to_csv"),
    b"MATLAB 5.0 MAT": ("a MATLAB file", "export it with MATLAB's writetable"),
    b"MATLAB 7.3 MAT": ("a MATLAB file", "export it with MATLAB's writetable"),
    b"\x93NUMPY": ("a NumPy array", "convert it with numpy.load and numpy.savetxt"),
    b"ULog\x01\x12\x35": ("a PX4 log", "give it a name that ends in .ulg"),
    b"\x89MCAP": ("an MCAP file", "give it a name that ends in .mcap"),
    b"#ROSBAG V2.0\n": ("a ROS 1 bag", "give it a name that ends in .bag"),
    b"SQLite format 3\0": ("an SQLite file", "if it is a bag, give it a name that ends in .db3"),
}


def refuse_other_format(path: str, start: bytes) -> None:
    """`start` is the file's first bytes."""
    known = next((entry for magic, entry in _BY_START.items() if start.startswith(magic)), None)
    if known is None and path.lower().endswith(".tlog") and b"\0" in start:  # It begins with a time.
        known = ("a MAVLink telemetry log", _MAVLOGDUMP)
    if known:
        kind, remedy = known
        raise DataError(f"{path} is {kind}; {remedy.format(path=path)}")
