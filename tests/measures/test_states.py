import numpy as np
import pytest
import xarray as xr

import xsimval as xv
from tests.measures.literal_marks import prices


def series(values):
    return xr.DataArray(values, dims="time")


def test_marks_table_7():
    weekly = [0, 0, 0, 4, 2, 4, 6, 1, 0, 0, 2, 4, 6]
    assert xv.states(prices(weekly), memory=[1, 2, 3]).values.tolist() == [
        weekly,
        [-1, 0, 0, 32, 20, 34, 52, 14, 1, 0, 16, 34, 52],
        [-1, -1, 0, 256, 160, 276, 418, 116, 14, 1, 128, 272, 418],
    ]


def test_the_midpoint_and_a_constant_variable_are_high():
    x = xr.Dataset({"flat": series([7, 7, 7]), "moving": series([0.1, 0.2, 0.3])})
    assert xv.states(x).values.tolist() == [1, 0, 0]


def test_more_levels_and_thresholds_by_name():
    x = xr.Dataset({"a": series([0, 1, 2, 3]), "b": series([30, 20, 10, 0])})
    assert xv.states(x.a, bins=3).values.tolist() == [2, 1, 0, 0]
    assert xv.states(x, thresholds={"b": [5, 25], "a": [1, 3]}).values.tolist() == [6, 4, 4, 2]
    assert xv.states(series(np.float32([0.7, 0.6])), thresholds=0.7).values.tolist() == [0, 1]


def test_windows_skip_gaps():
    x = series([0, 1, np.nan, 1, 0, np.inf])
    assert xv.states(x, memory=2).values.tolist() == [-1, 1, -1, -1, 2, -1]
    assert xv.state_counts(x, memory=2).values.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": 41}, "longer than a series of 40"),
        ({"memory": 21}, "too many states"),
        ({"memory": 0}, "whole number"),
        ({"memory": [1, 1]}, "different whole numbers"),
        ({"memory": [1, 2.5]}, "whole number"),
        ({"bins": 1}, "at least 2"),
        ({"bins": 3, "thresholds": 2}, "make 2 levels"),
        ({"thresholds": [2, 1]}, "increasing"),
        ({"thresholds": xr.DataArray([1, 2, 3], dims="variable")}, "dict from variable"),
        ({"thresholds": {"red": 2}}, "by name"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(xv.InputError, match=message):
        xv.states(prices(np.arange(40) % 8), **options)


def test_a_table_of_too_many_states_is_refused():
    with pytest.raises(xv.InputError, match="too many states to list"):
        xv.state_counts(prices(np.arange(40) % 8), memory=7)
