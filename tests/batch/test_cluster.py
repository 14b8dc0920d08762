"""A real Dask scheduler and workers, each its own process, all on the loopback address."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

from extract import batch
from extract.batch import cluster
from extract.batch import extraction as chunking
from extract.errors import VthError
from tests.batch.lab import assert_same_curves, extraction, ingest, read, stored, write_folder
from tests.batch.processes import wait_for

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Left to itself, Dask may look up the route to a public address to learn its own.
DASK = (
    "import distributed.utils; distributed.utils._get_ip = lambda *_, **__: '127.0.0.1';"
    "from dask.__main__ import main; main()"
)


@pytest.fixture(autouse=True)
def own_address(monkeypatch):
    monkeypatch.setattr("distributed.utils._get_ip", lambda *_, **__: "127.0.0.1")


@pytest.fixture
def dask(tmp_path):
    """Starts a ``dask`` command, and ends it after the test."""
    with ExitStack() as stack:
        log = stack.enter_context((tmp_path / "dask.log").open("w"))

        def run(*arguments):
            command = [sys.executable, "-c", DASK, *arguments, *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield run


def test_a_cluster_that_loses_workers_gives_the_local_result(here, tmp_path, dask, monkeypatch):
    def start_worker():
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
        return dask("worker", address, *options)

    def killing(victim, step):
        def progress(label, done, total):
            if label == step and total / 4 < done < total:
                victim.kill()

        return progress

    contact = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", str(contact))
    write_folder(here / "data/vds_50mV", 60)
    write_folder(here / "data/vds_1800mV", 60, vds=1.8)
    (here / "data/empty.csv").touch()
    monkeypatch.setattr(chunking, "CHUNK_SAMPLES", 370)
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]

    with batch.executor(scheduler=address) as executor:
        with monkeypatch.context() as patch, pytest.raises(VthError, match="has no workers"):
            patch.setattr(cluster, "WORKER_PATIENCE", 0)
            read(["data"], executor=executor)

        first, second = start_worker(), start_worker()
        executor._client.wait_for_workers(2, timeout=120)
        outcome = ingest(
            ["data"], "lab.h5", executor=executor, progress=killing(first, "Reading files")
        )
        assert first.wait(10) != 0
        assert (outcome.added, len(outcome.failed + outcome.skipped)) == (120, 1)
        assert_same_curves(stored("lab.h5"), read(["data"]))

        start_worker()
        found = extraction(["lab.h5"], executor=executor, progress=killing(second, "Extracting"))
        assert second.wait(10) != 0
        pd.testing.assert_frame_equal(found.table, extraction(["data"]).table, check_exact=True)

        with monkeypatch.context() as patch, pytest.raises(VthError, match=r"not 99\. Install"):
            patch.setattr(cluster, "__version__", "99")
            read(["data"], executor=executor)

        with pytest.raises(VthError, match="didn't finish"):
            ingest(
                ["data"], "new.h5", executor=executor, progress=killing(scheduler, "Reading files")
            )
        assert not (here / "new.h5").exists()


def test_an_address_with_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_PATIENCE", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(VthError, match="no Dask scheduler"), batch.executor(scheduler=address):
            pass


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(VthError, match=r"vth-extract\[dask\]"), batch.executor(scheduler=""):
        pass
