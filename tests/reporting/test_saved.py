"""Results that released versions saved still open, whole. The files are never made again."""

from pathlib import Path

import pytest
import xarray as xr

import xsimval as xv
from xsimval.core.results import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_is_reported(version):
    saved = xr.load_dataset(Path(__file__).parent / f"saved/format-{version}.nc")
    assert saved.attrs["xsimval_format"] == version
    report = xv.report(saved)
    xr.testing.assert_identical(report.result, saved)
    assert "'near' is the closest" in report.text
    assert "<img" in report.to_html() or "<svg" in report.to_html()

    runs = xv.models.arma(0.5, runs=19, length=40, seed=1)
    today = xv.validate({"near": runs, "far": runs * 3}, runs[0] ** 2)
    assert {name: today[name].dims for name in saved} == {name: saved[name].dims for name in saved}
