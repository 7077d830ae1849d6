import pytest
import xarray as xr
from click.testing import CliRunner

import xsimval as xv
from xsimval.cli.main import main


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments)])


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize(
    ("model", "setting", "parameters", "variable"),
    [
        ("arma", "phi=0.5,-0.2", {"phi": [0.5, -0.2]}, None),
        ("arfima", "d=0.3", {"d": 0.3}, None),
        ("lls", "constant_investors=5", {"constant_investors": 5}, "log_return"),
        ("price_automata", "memory=2", {"memory": 2}, None),
    ],
)
def test_the_file_holds_what_the_function_gives(
    tmp_path, suffix, model, setting, parameters, variable
):
    path = tmp_path / f"runs.{suffix}"
    result = simulate(
        model, "--runs", 3, "--length", 20, "--seed", 1, "--set", setting, "--output", path
    )
    assert result.exit_code == 0, result.output
    wanted = getattr(xv.models, model)(runs=3, length=20, seed=1, **parameters)
    saved = xv.open_ensemble(path, variable=variable)
    xr.testing.assert_allclose(
        saved, wanted[variable] if variable else wanted, check_dim_order=False
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [("rho=1", "no parameter"), ("phi=high", "takes a number"), ("sigma=1,2", "sigma")],
)
def test_bad_settings_write_nothing(tmp_path, setting, message):
    result = simulate("arma", "--set", setting, "--output", tmp_path / "runs.nc")
    assert (result.exit_code, message in result.output) == (2, True)
    assert not list(tmp_path.iterdir())
