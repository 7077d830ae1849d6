"""A result as terminal text, JSON or a page of HTML."""

import os
from functools import cached_property

import numpy as np
import xarray as xr

from xsimval.core.duplicates import copies_caution
from xsimval.core.errors import InputError
from xsimval.core.results import CAUTION, FORMAT_VERSION, steps
from xsimval.core.workers import guarded
from xsimval.io.write import check_target, write_text
from xsimval.reporting import methods
from xsimval.reporting.document import Document, as_text
from xsimval.reporting.export import as_csv, as_latex
from xsimval.reporting.ranking import series_ranking
from xsimval.reporting.strict_json import as_json
from xsimval.reporting.verdict import series_verdict, verdict_cautions
from xsimval.wording.names import reason
from xsimval.wording.parts import map_dims, without_lone_cells
from xsimval.wording.statistics import for_reading

_VERDICT = {"pvalue", "approximate", "n_runs", "status"}
_ASPECTS = _VERDICT | {"aspect_pvalue", "aspect_surprise", "rejected", "n_steps", "observed"}
_ASPECTS |= {"ensemble_mean", "ensemble_std", "difference", "detectable"}
_RANKING = _VERDICT | {"score", "score_stderr", "rank", "weight", "tied", "consistent"}


def _unjudged(result: xr.Dataset) -> list[str]:
    if "status" not in result or result["status"].size == 1:
        return []
    flags, counts = np.unique(result["status"], return_counts=True)
    return [
        f"{n:,} of {counts.sum():,} results are flagged: {reason(flag)}."
        for flag, n in zip(flags, counts, strict=True)
        if flag
    ]


def _copies(result: xr.Dataset) -> list[str]:
    if "duplicate_runs" not in result or not result["duplicate_runs"].any():
        return []
    return [copies_caution(result["duplicate_runs"])]


def _document(result: xr.Dataset) -> Document:
    """Word `result` by its kind. One that the user has cut down gets the general form."""
    ours = result.attrs.get("xsimval_function") in ("validate", "rank_models")
    ranked = ours and "model" in result.dims and set(result) >= _RANKING
    if ranked or (ours and set(result) >= _ASPECTS and {"aspect", "statistic"} <= set(result.dims)):
        result = for_reading(result)
        if map_dims(result["pvalue"]):
            from xsimval.reporting.maps import map_ranking, map_verdict

            document = map_ranking(result) if ranked else map_verdict(result)
        else:
            document = series_ranking(result) if ranked else series_verdict(result)
        document.cautions = verdict_cautions(result)
        document.methods = methods.verdict_methods(result)
    else:
        from xsimval.reporting.generic import any_result

        document = any_result(result)
        document.methods = document.methods or methods.settings(result)
    document.methods = [text for text in document.methods if not text.startswith(CAUTION)]
    document.cautions += [s.removeprefix(CAUTION) for s in steps(result) if s.startswith(CAUTION)]
    document.cautions += _copies(result) + _unjudged(result)
    if version := result.attrs.get("xsimval_version"):
        document.methods.append(f"Computed with xsimval {version}.")
    document.references = sorted({*document.references, *methods.references(result)})
    return document


class Report:
    """A computed result, in words. It shows as text in a terminal and as HTML in a notebook."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result

    @cached_property
    def _content(self) -> Document:
        return _document(without_lone_cells(self.result))

    @cached_property
    def _body(self) -> str:
        from xsimval.reporting.page import body

        return body(self._content, without_lone_cells(self.result))

    @property
    def text(self) -> str:
        """The answer, the evidence and the methods, without plots."""
        return as_text(self._content)

    def to_html(self) -> str:
        """One page that holds its styles and plots, and loads nothing."""
        from xsimval.reporting.page import page

        return page(self._content.title, self._body)

    def to_json(self) -> str:
        """Strict JSON: each variable and coordinate by name, their ``dims``, and ``attrs``."""
        return as_json(self.result)

    def to_latex(self) -> str:
        """The tables, for a paper that loads the package booktabs."""
        return "\n".join(map(as_latex, self._content.tables))

    def to_csv(self) -> str:
        """The main numbers in full: a row for each statistic, or each point of a calibration."""
        return as_csv(self.result)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self._body


def report(
    result: xr.Dataset | xr.DataArray, *, html: str | os.PathLike[str] | None = None
) -> Report:
    """Compute a result, once, and put it into words: the answer, the evidence, the methods.

    Parameters
    ----------
    result : Dataset or DataArray
        From `validate`, `rank_models` or any other function here; also read back from a file.
    html : path, optional
        Also write the report, with plots, to this one self-contained file.

    Returns
    -------
    Report
        With ``text``, ``to_html()``, ``to_json()``, ``to_latex()``, ``to_csv()`` and the computed
        ``result``. Nothing is printed: in a script, write ``print(xv.report(result))``.

    Examples
    --------
    >>> import xsimval as xv
    >>> history = 2 * xv.models.arma(0.5, runs=1, length=200, seed=0)
    >>> result = xv.validate(xv.models.arma(0.5, runs=99, length=200, seed=1), history)
    >>> "History differs from the model in variability" in xv.report(result).text
    True
    """
    if isinstance(result, xr.DataArray):
        name = result.attrs.get("xsimval_function") or result.name or "value"
        name = "value" if name in result.coords else name
        result = result.to_dataset(name=name).assign_attrs(result.attrs)
    if not isinstance(result, xr.Dataset) or not result.data_vars:
        raise InputError(
            "report takes the result of a function such as validate: xarray data. "
            "Open a saved one with xarray.open_dataset."
        )
    if result.attrs.get("xsimval_format", 0) > FORMAT_VERSION:
        raise InputError("This result was saved by a later xsimval, in a new layout. Upgrade.")
    if "status" in result.coords:
        result = result.reset_coords("status")
    if html is not None:
        check_target(html)
    made = Report(guarded(result).compute())
    if html is not None:
        write_text(html, made.to_html())
    return made
