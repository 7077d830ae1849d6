"""The joint state of several variables, over a window of steps."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.errors import InputError, check_count
from xsimval.core.results import finish
from xsimval.kernels.blocks import LARGEST_ALPHABET, dense_counts
from xsimval.kernels.states import columns, joint_states, matched_counts, own_counts, window_codes
from xsimval.kernels.status import Status
from xsimval.measures.symbols import as_digits, check_block_length
from xsimval.prepare.inputs import as_series, check_time_order

Memory = int | Sequence[int] | np.ndarray
Thresholds = float | Sequence[float] | Mapping[Any, Any] | None

_LONGEST_TABLE = 2**20


def flag_empty(counts: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """`flags`, marking the series that have data but not one whole window."""
    return np.where(counts.any(-1) | (flags == int(Status.NO_DATA)), flags, int(Status.TOO_SHORT))


@dataclass(frozen=True)
class Windows:
    """How series become counts. Its methods take plain ``(..., variable, time)`` arrays."""

    variables: int
    bins: int
    thresholds: tuple[tuple[float, ...], ...] | None
    memory: int

    @property
    def base(self) -> int:
        """The number of states of one step."""
        return self.bins**self.variables

    @property
    def possible(self) -> int:
        """The number of states of a window."""
        return self.base**self.memory

    def input(self, x: xr.DataArray) -> Input:
        return Input(as_digits(x, joint=True), ("digit", "time"))

    def width(self, history: xr.DataArray) -> int:
        return columns(history.sizes["time"], self.base, self.memory)

    def states(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts = None if self.thresholds is None else np.array(self.thresholds)
        return joint_states(x, self.bins, cuts)

    def stored(self, x: xr.DataArray) -> xr.Dataset:
        """``symbol``, each step's state in the smallest type that holds it, and ``status``."""
        dtype = np.min_scalar_type(-self.base)
        outputs = {"symbol": Output(("time",), dtype), "status": Output((), np.int8)}
        return map_cells(self.states, [self.input(x)], outputs)

    def own(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each series' counts, in no particular order, and its status."""
        steps, flags = self.states(x)
        counts = own_counts(steps, self.base, self.memory)
        return counts, flag_empty(counts, flags)

    def matched(self, runs: np.ndarray, history: np.ndarray) -> tuple[np.ndarray, ...]:
        """The runs' and history's counts of the same states, and then their statuses."""
        (a, flags), (b, flag) = self.states(runs), self.states(history)
        made, seen = matched_counts(a, b, self.base, self.memory)
        return made, seen, flag_empty(made, flags), flag_empty(seen, flag)


def _names(x: xr.DataArray) -> list[Hashable]:
    if "variable" in x.indexes:
        return list(x.indexes["variable"])
    return [] if "variable" in x.dims else [x.name]


def _cuts(thresholds: Thresholds, x: xr.DataArray) -> tuple[tuple[float, ...], ...]:
    if isinstance(thresholds, Mapping):
        if set(thresholds) != set(_names(x)) or not thresholds:
            raise InputError(
                f"thresholds names {list(thresholds)}, but the variables are {_names(x)}. "
                "Give each variable its thresholds, by name."
            )
        rows = [thresholds[name] for name in _names(x)]
    else:
        rows = [thresholds] * x.sizes.get("variable", 1)
    try:
        # Labelled arrays would be read by position, whatever their labels say.
        labelled = any(hasattr(row, "to_numpy") and np.ndim(row) for row in rows)
        cuts = np.array([] if labelled else [np.atleast_1d(row) for row in rows], float)
    except (TypeError, ValueError):
        cuts = np.array([])
    if cuts.ndim != 2 or not (cuts.size and np.isfinite(cuts).all() and (np.diff(cuts) > 0).all()):
        raise InputError(
            "thresholds must be a number, a list of increasing numbers, or a dict from variable "
            f"name to those, with equally many for each; not {thresholds!r}."
        )
    if x.dtype.kind == "f":
        # A float32 value that was written as the threshold must not fall below it.
        cuts = cuts.astype(x.dtype)
    return tuple(map(tuple, cuts.tolist()))


def as_windows(
    memory: Any, bins: int | None, thresholds: Thresholds, *series: xr.DataArray
) -> Windows:
    """Check the options of one memory against `series`, whose variables are already matched."""
    cuts = None if thresholds is None else _cuts(thresholds, series[0])
    levels = len(cuts[0]) + 1 if cuts else check_count("bins", 2 if bins is None else bins, 2)
    if bins not in (None, levels):
        raise InputError(f"The thresholds make {levels} levels, but bins={bins}. Leave bins out.")
    memory = check_block_length("memory", memory, *series)
    variables = series[0].sizes.get("variable", 1)
    if variables * memory > 62 or levels ** (variables * memory) > LARGEST_ALPHABET:
        raise InputError(
            f"{variables} variables of {levels} levels at memory={memory} make too many states: "
            "more than 2**62. Use fewer variables, fewer levels or a shorter memory."
        )
    return Windows(variables, levels, cuts, memory)


def over_memory(measure: Callable[[Any], xr.Dataset], memory: Memory) -> xr.Dataset:
    """``measure(memory)``, along a new dimension ``memory`` if that is a list."""
    if np.ndim(memory) == 0:
        return measure(memory)
    depths = [check_count("memory", depth) for depth in np.array(memory, object)]
    if not depths or len(set(depths)) < len(depths):
        raise InputError(f"memory must list different whole numbers, not {memory!r}.")
    parts = [measure(depth) for depth in depths]
    if "memory" in parts[0].dims:
        raise InputError("The result needs the name 'memory'. Rename that dimension.")
    parts = [part.drop_vars("memory", errors="ignore") for part in parts]
    joined = xr.concat(parts, "memory", data_vars="all", coords="minimal", compat="override")
    return joined.assign_coords(memory=depths)


def state_settings(memory: Memory, bins: int | None, thresholds: Thresholds) -> dict[str, Any]:
    """The options for a result's attributes."""
    cuts: Any = np.asarray(thresholds).tolist()
    if isinstance(thresholds, Mapping):
        cuts = {str(name): np.asarray(row).tolist() for name, row in thresholds.items()}
    levels = 2 if bins is None and thresholds is None else bins
    settings = {"memory": np.asarray(memory).tolist(), "bins": levels, "thresholds": cuts}
    return {name: value for name, value in settings.items() if value is not None}


def _codes(x: np.ndarray, *, windows: Windows) -> np.ndarray:
    return window_codes(windows.states(x)[0], windows.base, windows.memory)


def _table(x: np.ndarray, *, windows: Windows) -> np.ndarray:
    return dense_counts(_codes(x, windows=windows), windows.possible, 1)


def states(
    x: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Number the joint state of all variables over the last `memory` steps.

    By default a variable is 1 ("low") below the midpoint of its own range, and else 0. The first
    variable is the leading digit of a step, and the newest step that of a window.

    Parameters
    ----------
    x : DataArray or Dataset
    memory : int or sequence of int
        Steps in a window. A list adds the dimension ``memory``.
    bins : int, optional
        Equally wide levels of each series' own range, 0 the highest; 2 by default.
    thresholds : float, sequence of float, or a mapping from variable name to those, optional
        Fixed cuts instead. A value's level is the number of cuts above it.
    run_dim, time_dim : str, optional
        Needed only where the dimensions have unusual names.

    Returns
    -------
    xarray.DataArray
        Integers; -1 for the first ``memory - 1`` steps and for windows that touch a gap.

    References
    ----------
    Marks, R. E. (2013). Validation and model selection: three similarity measures compared.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> prices = xr.Dataset({"red": ("time", [3, 1, 3]), "green": ("time", [5, 5, 2])})
    >>> xv.states(prices, memory=[1, 2]).values
    array([[ 0,  2,  1],
           [-1,  8,  6]])
    """
    series = check_time_order(as_series(x, run_dim=run_dim, time_dim=time_dim), "data")

    def measure(depth: int) -> xr.Dataset:
        windows = as_windows(depth, bins, thresholds, series)
        outputs = {"window_state": Output(("time",), np.int64)}
        return map_cells(_codes, [windows.input(series)], outputs, windows=windows)

    result = over_memory(measure, memory)["window_state"]
    return finish(result, "states", **state_settings(memory, bins, thresholds))


def state_counts(
    x: xr.DataArray | xr.Dataset,
    *,
    memory: int = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Count how often each series is in each of its `states`.

    Parameters
    ----------
    x, memory, bins, thresholds, run_dim, time_dim
        As in `states`, with one memory.

    Returns
    -------
    xarray.DataArray
        Counts along ``state``. The state measures accept them in place of series.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> xv.state_counts(xr.DataArray([3, 1, 3, 3, 1], dims="time"), memory=2).values
    array([1, 1, 2, 0])
    """
    x = check_time_order(as_series(x, run_dim=run_dim, time_dim=time_dim), "data")
    windows = as_windows(memory, bins, thresholds, x)
    if windows.possible > _LONGEST_TABLE:
        raise InputError(
            f"{windows.possible} are too many states to list; the limit is 2**20. "
            "Give the series themselves to the measures, which count only the states that occur."
        )
    result = map_cells(
        _table,
        [windows.input(x)],
        {"count": Output(("state",), np.int64)},
        dims={"state": np.arange(windows.possible)},
        windows=windows,
    )
    settings = state_settings(memory, bins, thresholds)
    names = _names(x) if windows.variables > 1 else None
    return finish(result["count"], "state_counts", variables=names, **settings)
