import pandas as pd
import pytest

from extract import fitting, threshold
from extract.report.pages.extraction import write_extraction_report
from extract.report.pages.fit import write_fit_report
from extract.report.pages.fit_comparisons import write_group_report
from tests.report import cases


@pytest.fixture(scope="session")
def rsce_fit():
    return cases.fit_rsce()


@pytest.fixture(scope="session")
def rsce_report(rsce_fit, tmp_path_factory):
    rsce_fit.provenance |= {"command": "vth fit rsce a.csv", "inputs": {"a.csv": "ab" * 32}}
    rsce_fit.provenance["data_origin"] = "Synthetic, from the model itself."
    return write_fit_report(rsce_fit, tmp_path_factory.mktemp("rsce"))


@pytest.fixture(scope="session")
def wafer_report(tmp_path_factory):
    curves = cases.wafer()
    table = threshold.extract_vth(curves)
    folder = tmp_path_factory.mktemp("wafer")
    return write_extraction_report(table, curves.take, folder, threshold.Settings())


@pytest.fixture(scope="session")
def group_report(tmp_path_factory):
    """Two groups that fit, and a third without one threshold; all awkwardly named."""
    table = cases.ramp_table(vbs=[0])
    parts = [table.assign(lot="$x_$ 槽栅<b>"), table.assign(lot="=1+1/../&", vth=table.vth + 0.1)]
    parts.append(table.assign(lot="<u>empty", vth=float("nan")))
    settings = fitting.FitSettings(**cases.QUICK)
    groups = fitting.fit_groups(cases.Ramp(), pd.concat(parts), "lot", settings)
    return write_group_report(groups, tmp_path_factory.mktemp("groups"))
