"""Read instrument, simulator and spreadsheet files into curves."""

from extract.io.arrays import from_arrays, from_frame
from extract.io.device_table import annotate
from extract.io.formats.custom import register_reader, set_user_readers, user_readers
from extract.io.limits import load_bytes
from extract.io.options import ReadOptions
from extract.io.points import read_points
from extract.io.reading import Contents, read_bytes, read_contents, read_file

__all__ = [
    "Contents",
    "ReadOptions",
    "annotate",
    "from_arrays",
    "from_frame",
    "load_bytes",
    "read_bytes",
    "read_contents",
    "read_file",
    "read_points",
    "register_reader",
    "set_user_readers",
    "user_readers",
]
