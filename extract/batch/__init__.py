"""Many files at once: found, read, stored and extracted from, on one core or on a cluster.

A damaged file, a file with no gate sweep and finding no curve at all raise nothing here. The
`Outcome` tells of them.
"""

from extract.batch.executors import Executor
from extract.batch.extraction import Extraction, extract_gathered, extract_sources
from extract.batch.ingestion import ingest
from extract.batch.outcome import Outcome
from extract.batch.reading import SWEPT, Gathered, gather, list_sources, read_sources
from extract.batch.scheduling import executor

__all__ = [
    "SWEPT",
    "Executor",
    "Extraction",
    "Gathered",
    "Outcome",
    "executor",
    "extract_gathered",
    "extract_sources",
    "gather",
    "ingest",
    "list_sources",
    "read_sources",
]
