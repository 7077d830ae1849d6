import numpy as np
import pytest
import xarray as xr

import xsimval as xv
from xsimval.io.models import open_models


def write(path, value, start=2000, **attrs):
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset(
        {"y": ("time", value + np.arange(4.0))}, {"time": range(start, start + 4)}, attrs
    ).to_netcdf(path)


def firsts(models):
    return {name: x.isel(time=0).values.tolist() for name, x in models.items()}


def test_a_file_or_a_subfolder_for_each_without_history(tmp_path):
    write(tmp_path / "a/run1.nc", 1)
    write(tmp_path / "a/run2.nc", 2)
    write(tmp_path / "history.nc", 9)
    (tmp_path / "b.csv").write_text("year,run1,run2,run3\n2000,3,4,5\n2001,1,1,2\n")
    (tmp_path / "figures").mkdir()
    (tmp_path / "README.txt").write_text("Made up")
    models = open_models(tmp_path, exclude=tmp_path / "history.nc")
    assert firsts(models) == {"a": [1, 2], "b": [3, 4, 5]}


def test_shared_words_leave_the_names(tmp_path):
    write(tmp_path / "tas_old_yearly.nc", 1)
    write(tmp_path / "tas_new_yearly.nc", 2)
    for source in (tmp_path, tmp_path / "*.nc"):
        assert firsts(open_models(source)) == {"new": [2], "old": [1]}


@pytest.mark.parametrize("folder", ["", "centre/deep"])
def test_files_that_name_their_model_are_grouped_by_it(tmp_path, folder):
    for model, value in (("A", 1), ("B", 2)):
        for start in (2000, 2004):
            path = tmp_path / folder / f"{model}_{start}.nc"
            write(path, value, start, source_id=model, variant_label="r1i1p1f1")
    models = open_models(tmp_path)
    assert firsts(models) == {"A": [1], "B": [2]}
    assert models["A"].sizes["time"] == 8


def test_one_model_in_two_folders_stays_two(tmp_path):
    write(tmp_path / "baseline/run1.nc", 1, source_id="A")
    write(tmp_path / "policy/run1.nc", 2, source_id="A")
    write(tmp_path / "other/run1.nc", 3, source_id="B")
    assert firsts(open_models(tmp_path)) == {"B": [3], "baseline": [1], "policy": [2]}


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(xv.InputError, match="no file or subfolder"):
        open_models(tmp_path)


def test_real_archives(data):
    models = open_models(data / "gmst", exclude=data / "gmst/HadCRUT*")
    assert [x.sizes["run"] for x in models.values()] == [25, 29, 20, 10]
    assert next(iter(models)) == "CCCma_CanESM5-p1"
    names = ["CanESM5", "CESM2", "KACE-1-0-G", "MIROC6", "MPI-ESM1-2-LR"]
    assert list(open_models(data / "cmip6")) == names


def test_historys_realisations_among_the_models_are_remarked_on(tmp_path):
    for seed, (name, runs) in enumerate({"a": 20, "b": 5, "history": 20}.items()):
        x = xv.models.arma(0.5, runs=runs, length=60, seed=seed)
        x.rename("x").to_netcdf(tmp_path / f"{name}.nc")
    with pytest.warns(xv.XsimvalWarning, match="'history' seems to be history itself"):
        result = xv.validate(open_models(tmp_path), xv.open_observed(tmp_path / "history.nc"))
    text = " ".join(str(xv.report(result)).split())
    assert "Caution: The model 'history' seems" in text
    assert "fewer than 19 runs, as in 'b', a p-value" in text


def test_a_list_of_files_is_named_by_its_folder(tmp_path):
    x = xv.models.arma(0.5, runs=5, length=60, seed=0).rename("x").drop_vars("run")
    files = [tmp_path / f"run{i}.nc" for i in range(1, 5)]
    for file, run in zip(files, x[1:], strict=True):
        run.to_netcdf(file)
    assert xv.validate(xv.open_ensemble(files), x[0]).model_name == tmp_path.name
