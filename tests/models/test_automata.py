import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xsimval as xv


@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 2))
def test_brands_follow_their_tables_and_the_supermarkets_rules(seed, brands, memory):
    ensemble = xv.models.price_automata(
        runs=3, seed=seed, brands=brands, memory=memory, prices=range(4)
    )
    tables = np.array(json.loads(ensemble.attrs["tables"]))
    for weeks in ensemble.transpose("run", "time", "variable").values.astype(int):
        for t in range(memory, 50):
            wish = tables[:, int("".join(map(str, weeks[t - memory : t][::-1].flat)), 4)]
            may, low = (wish == 0) & (weeks[t - 1] != 0), weeks[t] == 0
            assert low.sum() == (low & may).sum() == may.any()
            assert (weeks[t] == np.maximum(wish, 1))[~low].all()


def test_given_tables_and_chunks():
    def simulate(**options):
        return xv.models.price_automata(np.zeros((3, 64)), runs=40, seed=1, **options)

    xr.testing.assert_identical(simulate(chunks=7).compute(), simulate())
    shares = (simulate() == 1.9).mean(["run", "time"])
    np.testing.assert_allclose(shares, 1 / 3, atol=0.03)


@pytest.mark.parametrize(
    "bad", [{"tables": [[0]]}, {"tables": np.full((3, 64), 4)}, {"prices": [2, 1]}, {"memory": 9}]
)
def test_bad_parameters(bad):
    with pytest.raises(xv.InputError, match=next(iter(bad))):
        xv.models.price_automata(runs=1, **bad)
