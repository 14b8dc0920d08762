"""The former place of `extract.devices.history`."""

from extract.devices.history import history_column, is_fresh, read_history

__all__ = ["history_column", "is_fresh", "read_history"]
