import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xsimval as xv
from tests.prepare.globe import centres, globe, mean_over, noise, on_cells_of, smooth
from xsimval.cf.areas import cell_areas
from xsimval.cf.edges import inferred_edges


def said(*results):
    return " ".join(x.attrs.get("xsimval_steps", "") for x in results)


@pytest.mark.parametrize("chunks", [None, {"lat": 17, "lon": 50}])
def test_cdo_remapcon_is_matched_holes_included(data, chunks):
    source, wanted = (
        xr.load_dataset(data / f"reference/regrid_{name}.nc") for name in ("source", "expected")
    )
    source = source.chunk(chunks) if chunks else source
    # CDO fills a cell of which any part has a value.
    found = xv.regrid(source, wanted, coverage=0)
    xr.testing.assert_allclose(found, wanted, rtol=0, atol=1e-10)
    enough = xv.regrid(source.holes.notnull(), wanted) >= 0.5 - 1e-9
    xr.testing.assert_allclose(
        xv.regrid(source.holes, wanted), wanted.holes.where(enough.compute()), rtol=0, atol=1e-10
    )


@st.composite
def tilings(draw):
    """A field on uneven cells that cover the globe, with their bounds, and their areas."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    field, widths = xr.Dataset(), []
    for axis, start, span in ("lat", -90, 180), ("lon", draw(st.floats(-360, 360)), 360):
        steps = rng.uniform(1, 4, draw(st.integers(4, 14)))
        steps[0] = steps[1] / 2  # Bounds that the centres nearly imply are not kept.
        edges = start + span * np.append(0, steps.cumsum() / steps.sum())
        order = slice(None, None, draw(st.sampled_from([1, -1])))
        bounds = np.stack([edges[:-1], edges[1:]], 1)[order]
        field.coords[axis] = (axis, bounds.mean(1), {"bounds": f"{axis}_bnds"})
        field[f"{axis}_bnds"] = (axis, "side"), bounds
        widths.append(np.diff(np.sin(np.deg2rad(bounds)) if axis == "lat" else bounds))
    areas = np.outer(*widths)
    return field.assign(x=(("lat", "lon"), rng.standard_normal(areas.shape))), areas / areas.sum()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(tilings(), tilings(), st.integers(2, 9))
def test_area_means_are_conserved_on_drawn_grids_and_chunks(old, new, chunk):
    (old, before), (new, after) = old, new
    moved = xv.regrid(old, new).x
    assert (moved.values * after).sum() == pytest.approx((old.x.values * before).sum(), abs=1e-12)
    weights = cell_areas(moved)[0]
    np.testing.assert_allclose(weights / weights.sum(), after, rtol=1e-9)
    lazy = xv.regrid(old.chunk(lat=chunk, lon=11 - chunk), new).x
    np.testing.assert_allclose(lazy, moved, atol=1e-13)


def test_holes_and_half_covered_cells_equal_a_literal_sum():
    x = noise(centres(-20, 25, 3), centres(160, 212, 4), time=3)
    x = x.where(x < 0.3).where(x > -2, np.inf).transpose("lon", "time", "lat")
    like = noise(centres(-28, 28, 7)[::-1], (centres(150, 220, 10) + 180) % 360 - 180)
    found = xv.regrid(x, like).transpose("lat", "lon", "time")
    wanted = on_cells_of(x.where(x < np.inf), like)
    assert 0.1 < np.isnan(wanted).mean() < 0.9
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_a_cell_that_is_exactly_half_covered_is_kept():
    x = globe(10).where(lambda x: x.lon % 20 < 10)
    assert xv.regrid(x, globe(20)).notnull().all()


def test_edges_know_poles_seams_and_bands_left_out():
    gaussian = np.rad2deg(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
    assert inferred_edges(gaussian, "lat")[[0, -1], [0, 1]].tolist() == [-90, 90]
    assert inferred_edges(np.array([-90.0, 0, 90]), "lat").tolist()[0] == [-90, -45]
    for axis, places in ("lon", [0.0, 10, 340, 350]), ("lat", [60.0, 50, -50, -60]):
        assert np.diff(inferred_edges(np.array(places), axis)).ravel().tolist() == [10] * 4


def test_a_repeated_meridian_counts_once():
    x = noise(centres(-90, 90, 30), np.arange(0.0, 360, 10))
    cyclic = xr.concat([x, x.isel(lon=[0]).assign_coords(lon=[360.0])], "lon")
    xr.testing.assert_allclose(xv.regrid(cyclic, globe(45)), xv.regrid(x, globe(45)))


def test_tiles_stay_bounded_and_single_precision_stays():
    x = globe(5, time=40).astype(np.float32)
    with dask.config.set({"array.chunk-size": "40kB"}):
        found = xv.regrid(x.chunk(lat=12), globe(6))
    assert found.dtype == found.compute().dtype == np.float32
    assert np.prod(found.data.chunksize) * 4 <= 80_000
    xr.testing.assert_equal(found, xv.regrid(x, globe(6)))


def rotated(step=0.5):
    """EURO-CORDEX's rotation, with the pole and no true positions."""
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    axes = {"rlat": np.arange(-20, 20.1, step), "rlon": np.arange(-25, 15.1, step)}
    return xr.Dataset({"x": (tuple(axes), np.zeros([*map(len, axes.values())]))}, axes).assign(
        rotated_pole=((), 0, pole)
    )


def curvilinear():
    cells = xv.regrid(globe(1).pipe(lambda x: smooth(x.lat, x.lon)), rotated())
    return cells.copy(data=smooth(cells.lat, cells.lon).values), cells


def test_a_rotated_grid_gets_its_true_positions_and_is_binned():
    x, from_regular = curvilinear()
    origin = x.sel(rlat=0, rlon=0)
    assert (float(origin.lat), float(origin.lon)) == pytest.approx((50.75, 18))
    assert x.lon.sel(rlat=0, rlon=5) > 25
    np.testing.assert_allclose(from_regular, x, atol=0.02)
    for step in (0.5, 3):  # Even cells no larger than the old ones are left without holes.
        found = xv.regrid(x.chunk(rlat=30), globe(step, -180)).compute()
        assert found.sel(lat=slice(40, 60), lon=slice(0, 30)).notnull().all()
        assert abs(found - smooth(found.lat, found.lon)).max() < 0.03
        area = (found.notnull() * np.cos(np.deg2rad(found.lat))).sum() * step**2
        assert float(area) == pytest.approx(
            81 * 0.25 * np.cos(np.deg2rad(x.rlat.values)).sum(), rel=0.03
        )
    assert "approximate" in said(found)


def test_a_real_ocean_grid_keeps_its_mean(data):
    x = xv.open_observed(data / "hindcast/FOSI.SST.eastern_pacific.nc").isel(time=[0, 1, 2])
    moved = xv.regrid(x.fillna(0), globe(2), coverage=0)
    share = xv.regrid(x.notnull(), globe(2), coverage=0)
    inner = xv.regrid(x, globe(2))
    np.testing.assert_allclose((moved / share).where(inner.notnull()), inner, rtol=1e-5)
    wanted = x.weighted(x.TAREA.fillna(0)).mean(["nlat", "nlon"])
    found = inner.weighted(cell_areas(inner)[0]).mean(["lat", "lon"])
    np.testing.assert_allclose(found, wanted, atol=0.15)


def test_two_irregular_grids_meet_on_a_regular_one():
    x = curvilinear()[0].expand_dims(time=[2000, 2001])
    runs, history = xv.align(x, x.isel(rlat=slice(None, None, 4), rlon=slice(1, None, 4)))
    assert history.dims == ("time", "lat", "lon")
    assert history.lat.diff("lat").min() >= 2
    assert history[0].count() > 150
    assert abs(runs - history).max() < 0.04


def test_a_mesh_is_binned_by_its_areas():
    n = np.arange(20_000)
    lat, lon = np.rad2deg(np.arcsin((2 * n + 1) / n.size - 1)), n * 137.50776 % 360
    coords = {"lat": ("cell", lat), "lon": ("cell", lon), "cell_area": ("cell", np.ones(n.size))}
    found = xv.regrid(xr.DataArray(smooth(lat, lon), coords, "cell"), globe(10))
    found = found.sel(lat=slice(-80, 80))  # The polar slivers hold only four centres each.
    assert found.notnull().all()
    assert abs(found - smooth(found.lat, found.lon)).max() < 0.05


def stations(lat, lon):
    coords = {"lat": ("station", lat), "lon": ("station", lon), "time": 1950 + np.arange(4)}
    return xr.DataArray(np.ones((4, len(lat))), coords, ("time", "station"))


def test_stations_take_the_nearest_cell():
    model = globe(10, run=2, time=4).sel(lat=slice(0, 80)).chunk(lat=3, lon=7)
    runs, history = xv.align(model, stations([41.0, 9.9, 66, -40], [-3.7, 179, 20.1, 0]))
    for i, (lat, lon) in enumerate([(45, 355), (5, 175), (65, 25)]):
        np.testing.assert_array_equal(runs.isel(station=i), model.sel(lat=lat, lon=lon))
    assert runs.isel(station=3).isnull().all()
    assert "1 outside" in said(runs)
    one = xv.align(model, history.isel(station=0))[0]
    np.testing.assert_array_equal(one, model.sel(lat=45, lon=355))
    ocean = curvilinear()[0].expand_dims(time=history.time)
    found = xv.align(ocean, stations([50.0, 0], [10.0, 0]))[0][0, 0]
    np.testing.assert_allclose(found, [smooth(50, 10), np.nan], atol=0.01)


@pytest.mark.parametrize("steps", [(10, 30), (30, 10)])
def test_align_goes_to_the_coarser_grid_of_either_side(steps):
    model, seen = globe(steps[0], run=2, time=4), globe(steps[1], -180, 1, time=4)
    seen = seen.rename(lat="latitude", lon="longitude")
    runs, history = xv.align(model, seen)
    assert runs.shape == (2, *history.shape) == (2, 4, 6, 12)
    coarse, kept = max((model, runs), (seen, history), key=lambda pair: -pair[0].shape[-1])
    np.testing.assert_array_equal(kept, coarse)
    with pytest.raises(xv.InputError, match="Regrid"):
        xv.align(model, seen, regrid=False)
    assert xv.align(model, seen, regrid=globe(60))[1].shape == (4, 3, 6)


def test_neither_axis_is_made_much_finer():
    tall = noise(centres(-90, 90, 30), centres(0, 360, 10), time=3)
    wide = noise(centres(-90, 90, 10), centres(0, 360, 20), time=3)
    assert xv.align(tall, wide)[1].shape == (3, 6, 18)


def test_part_of_the_same_grid_is_taken_as_it_is():
    whole = globe(10, time=3)
    part = whole.sel(lat=slice(0, 40), lon=slice(100, 140))
    runs, history = xv.align(part.assign_coords(lat=part.lat + 1e-4), whole)
    np.testing.assert_array_equal(runs[0], part)
    np.testing.assert_array_equal(history, part)
    assert "Regridded" not in said(runs, history)


def test_smoothing_slivers_and_totals_are_remarked_on():
    x = globe(10, time=3)
    assert "smooths" in said(*xv.align(x, globe(10, 5, time=3)))
    with pytest.warns(xv.XsimvalWarning, match="all are missing"):
        assert xv.regrid(x[:, :2, :2], globe(60)).isnull().all()
    with pytest.warns(xv.XsimvalWarning, match="sum over its area"):
        xv.regrid(x.assign_attrs(cell_methods="area: sum time: mean"), globe(30))


@pytest.mark.parametrize(
    ("x", "like", "message"),
    [
        (noise([0, 1], [0, 1]), noise([50, 51], [0, 1]), "do not overlap"),
        (noise([0, 1], [0, 1]).rename(lat="y", lon="x2"), globe(30), "no latitudes"),
        (noise([1e5, 2e5], [0, 1e5]), globe(30), "in degrees"),
        (stations([1.0, 2], [1.0, 2]), globe(30), "Stations have no areas"),
        (globe(30), globe(60).mean("lon"), "only lat"),
        (globe(30), "grid.nc", "xarray object"),
    ],
)
def test_what_cannot_be_regridded_is_refused(x, like, message):
    with pytest.raises(xv.InputError, match=message):
        xv.regrid(x, like)


def test_a_mean_left_at_zero_zero_is_no_station():
    with pytest.raises(xv.InputError, match="Regrid"):
        xv.align(globe(30, time=3), noise([0.0], [0.0], time=3))


@pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")
def test_several_models_share_one_grid_and_one_area():
    def model(step, seed):
        x = globe(step, seed=seed, run=3, time=20)
        return x / 10 + (x.lon > 120) * 5

    history = model(20, 0).isel(run=0)
    models = {"land": model(10, 1).where(lambda x: x.lon < 120), "globe": model(30, 2)}
    assert xv.rank_models(models, history).score.shape == (2, 6, 12)
    result = xv.validate(models, history, transform="area_mean", measures=False)
    seen = mean_over(history, -90, 90, 0, 120)[0]
    for name, runs in models.items():
        own = result.sel(model=name)
        np.testing.assert_allclose(own.model_history, seen, atol=1e-12)
        bias = mean_over(runs, -90, 90, 0, 120)[0].mean() - seen.mean()
        assert own.difference.sel(statistic="mean") == pytest.approx(bias, abs=1e-9)


@pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")
@pytest.mark.parametrize("transform", [None, "season:DJF"])
def test_iberian_rain_biases_equal_a_direct_calculation(data, transform):
    files = [data / f"iberia-winter-rain/{name}_Iberia_pr.nc" for name in ("CFS", "NCEP")]
    model, seen = (xr.load_dataset(file).pr.astype(float) for file in files)
    if transform:
        winter = (model.time.dt.year + (model.time.dt.month == 12)).rename("winter")
        model, seen = (x.groupby(winter).mean().rename(winter="time") for x in (model, seen))
    wanted = on_cells_of(model.mean(["member", "time"]) / 86400, seen) - seen.mean("time")
    result = xv.validate(*map(str, files), transform=transform, aspects="level", measures=False)
    found = result.difference.sel(statistic="mean").transpose("lat", "lon").compute()
    assert found.count() == 39
    # The files' labels stray from even spacing by 0.05% of a cell, which the direct sum ignores.
    np.testing.assert_allclose(found, wanted, atol=1e-3 * float(abs(wanted).max()))


@pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")
@pytest.mark.parametrize("error", [None, 0.3])
def test_models_that_list_the_same_cells_differently_are_matched(error):
    def differences(models, history):
        found = xv.validate(models, history, aspects="level", observed_error=error, measures=False)
        return found.difference.sel(statistic="mean")

    a, b, history = (
        globe(30, run=3, time=20),
        globe(30, 0, 1, run=3, time=20),
        globe(30, 0, 2, time=20),
    )
    turned = b.assign_coords(lon=(b.lon + 180) % 360 - 180).sortby("lon").sortby("lat", False)
    wanted = differences({"a": a, "b": b}, history)
    found = differences({"a": a, "b": turned.rename(lat="latitude")}, history)
    xr.testing.assert_allclose(found, wanted)

    a, b, history = (
        x.isel(lat=0, drop=True).rename(lon="station").assign_coords(station=[*"ABCDEFGHIJKL"])
        for x in (a, b, history)
    )
    found = differences({"a": a[..., 1:], "b": b[..., 8::-1]}, history)
    xr.testing.assert_allclose(
        found, differences({"a": a, "b": b}, history).isel(station=slice(1, 9))
    )
