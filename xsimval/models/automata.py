"""Marks's rival brands, each a table from the state of the market to next week's price."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xsimval.core.apply import Output
from xsimval.core.errors import InputError, check_count, check_seed
from xsimval.core.results import finish
from xsimval.models.autoregressive import coefficients
from xsimval.models.simulate import RunChunks, simulate_runs

_MOST_STATES = 2**16


def _rivalry(
    generators: Sequence[np.random.Generator],
    *,
    length: int,
    tables: np.ndarray,
    prices: np.ndarray,
) -> np.ndarray:
    brands, states = tables.shape
    base, places = prices.size**brands, prices.size ** np.arange(brands)[::-1]
    state = np.array([generator.integers(states) for generator in generators])
    lots = np.array([generator.random((length, brands)) for generator in generators])
    choice = state[:, None] // (states // base) // places % prices.size
    chosen = np.empty((len(generators), brands, length), np.intp)
    for week in range(length):
        wish = tables.T[state]
        eligible = (wish == 0) & (choice != 0)
        winner = np.where(eligible, lots[:, week], -1).argmax(1)
        low = eligible & (np.arange(brands) == winner[:, None])
        chosen[..., week] = choice = np.where(low, 0, np.maximum(wish, 1))
        state = choice @ places * (states // base) + state // base
    return prices[chosen]


def _checked_tables(tables: ArrayLike, shape: tuple[int, int], levels: int) -> np.ndarray:
    try:
        given = np.asarray(tables, float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.shape != shape or not np.isin(given, np.arange(levels)).all():
        raise InputError(
            f"tables must hold, for each of {shape[0]} brands and {shape[1]} states, "
            f"the position of a price: a whole number from 0 to {levels - 1}."
        )
    return given.astype(np.intp)


def price_automata(
    tables: ArrayLike | None = None,
    *,
    runs: int,
    length: int = 50,
    seed: int | None = None,
    chunks: RunChunks = None,
    brands: int = 3,
    prices: ArrayLike = (1.9, 2.9, 3.1, 3.3),
    memory: int = 1,
) -> xr.DataArray:
    """Simulate the weekly prices of brands that react to each other's past prices.

    The supermarket lets one brand a week charge the low price, drawn by lot among those that
    ask, and none two weeks running. A brand that is refused charges the next price up.

    Parameters
    ----------
    tables : array of int, (brand, state), optional
        The position in `prices` that each brand asks for in each state. A state is the last
        `memory` weeks' positions read as one number, newest week and first brand leading. By
        default one set of tables is drawn from `seed`, and kept in the attributes.
    runs, length, seed, chunks
        As in `arma`. Runs differ in their initial state and in the lots.
    brands : int
    prices : sequence of float
        In increasing order; the first is the low price.
    memory : int
        Weeks in a state.

    Returns
    -------
    xarray.DataArray
        ``(run, variable, time)``, a variable for each brand.

    References
    ----------
    Marks, R. E. (2013). Validation and model selection: three similarity measures compared.

    Examples
    --------
    >>> import xsimval as xv
    >>> int((xv.models.price_automata(runs=20, seed=1) == 1.9).sum("variable").max())
    1
    """
    brands, memory = check_count("brands", brands), check_count("memory", memory)
    menu, seed = coefficients("prices", prices), check_seed(seed)
    if menu.size < 2 or (np.diff(menu) <= 0).any():
        raise InputError(f"prices must be two or more increasing numbers, not {prices!r}.")
    if brands * memory * np.log2(menu.size) > np.log2(_MOST_STATES):
        raise InputError(
            f"The tables would have more than {_MOST_STATES} states. "
            "Use fewer brands, fewer prices or a shorter memory."
        )
    shape = (brands, menu.size ** (brands * memory))
    if tables is None:
        tables = np.random.default_rng(seed).integers(menu.size, size=shape)
    tables = _checked_tables(tables, shape, menu.size)
    ensemble = simulate_runs(
        _rivalry,
        {"price": Output(("variable", "time"))},
        runs=runs,
        length=length,
        seed=seed,
        chunks=chunks,
        dims={"variable": [f"brand_{number + 1}" for number in range(brands)]},
        tables=tables,
        prices=menu,
    )
    settings = {"tables": tables, "prices": menu, "memory": memory, "seed": seed}
    return finish(ensemble["price"], "models.price_automata", None, **settings)
