"""The old home of `extract.io.metadata.cells`."""

from extract.io.metadata.cells import quantity, text_of

__all__ = ["quantity", "text_of"]
