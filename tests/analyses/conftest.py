import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(14)


@pytest.fixture
def studies(corpus):
    """The folder of small synthetic studies that lies beside the corpus."""
    return corpus.parent / "cases" / "studies"
