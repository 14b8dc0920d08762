"""Writing that a kill, a full disk or a second writer can't turn into a loss."""

from extract.atomic.files import check_writable, locked, replace_file, write_error
from extract.atomic.folders import replace_folder, written_files

__all__ = [
    "check_writable",
    "locked",
    "replace_file",
    "replace_folder",
    "write_error",
    "written_files",
]
