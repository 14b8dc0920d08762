import io
import shlex
from dataclasses import dataclass

import pandas as pd
import pytest

from extract.cli import main
from tests.product.synthetic import write_lab


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def vth(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder. Any other exception than an exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as ended:
            main([*shlex.split(line), *map(str, more)])
        return Run(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def lab(tmp_path):
    return write_lab(tmp_path / "lab")
