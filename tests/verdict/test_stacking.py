"""Small models that are alike are aligned and judged as one array."""

import numpy as np
import pytest
import xarray as xr

import xsimval as xv

MONTHS = xr.date_range("1990", periods=240, freq="MS")


def model(seed, runs=20):
    values = np.random.default_rng(seed).normal(size=(runs, len(MONTHS)))
    return xr.DataArray(values, {"time": MONTHS}, ("run", "time"), "tas", {"units": "degC"})


HISTORY = model(0, 1)[0].resample(time="YS").mean()


@pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.assign_attrs(units="K"),
        lambda x: x.assign_attrs(cell_methods="time: maximum"),
        lambda x: x.assign_attrs(scale_factor=2.0),
        lambda x: x.where(x < 3, -999).assign_attrs(_FillValue=-999.0),
        lambda x: x.assign_coords(run=np.arange(20) + 5),
        lambda x: x.where(x.run != 3, x[2]),
        lambda x: x.transpose(),
        lambda x: x.assign_coords(run=[f"r{i}i1p1" for i in range(20)]),
    ],
)
def test_each_model_is_read_as_it_would_be_alone(change):
    models = {"a": model(1), "b": change(model(2)), "c": model(3)}
    together = xv.validate(models, HISTORY)
    for name, runs in models.items():
        alone = xv.validate(runs, HISTORY)
        for variable in ("ensemble_mean", "pvalue", "duplicate_runs"):
            np.testing.assert_allclose(together[variable].sel(model=name), alone[variable])


def test_an_error_names_a_model():
    models = {name: model(1).assign_attrs(units="m") for name in "ab"}
    with pytest.raises(xv.InputError, match="For the model 'a'"):
        xv.validate(models, HISTORY)


def test_changing_one_result_leaves_the_next_alone():
    x = model(1)
    first = xv.validate(x[1:], x[0])
    expected = first.copy(deep=True)
    for name, variable in first.variables.items():
        variable.attrs["note"] = "mine"
        if name not in first.indexes:
            variable.values[...] = 0
    xr.testing.assert_identical(xv.validate(x[1:], x[0]), expected)
