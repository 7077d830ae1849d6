"""Read numbers as people write them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from xsimval.core.errors import InputError, option

_ABSENT = {"", "na", "n/a", "#n/a", "nan", "-nan", "<na>", "nat", "null", "none", "missing", "?"}
_ABSENT |= {".", "..", "...", "-", "--", "–", "—", *("*" * n for n in range(1, 9))}
_SENTINELS = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, 9999, 99999, 999.9]
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?")
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+(?:%s\d*)?"


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_absent(text: str) -> bool:
    return text.lower() in _ABSENT


def plain(value: Any) -> Any:
    """A label as an int, float or str."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return str(value)


def _plain_digits(text: pd.Series, decimal: str | None) -> pd.Series:
    """`text` with a decimal point and no thousands separators."""
    text = text.str.replace("−", "-").str.replace(
        "(?<=\\d)[ '\xa0\u202f](?=\\d{3})", "", regex=True
    )
    text = text.str.normalize("NFKC").str.replace(r"^\(([\d.,]+)\)$", r"-\1", regex=True)
    text = text.str.replace(r"^([\d.,]+)-$", r"-\1", regex=True)
    if decimal is None:
        commas = text[text.str.contains(",") & text.map(is_number)]
        if len(commas) and commas.str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all():
            raise InputError(
                f"The comma in {commas.iloc[0]!r} (column {text.name!r}) could mark decimals or "
                f"thousands. Give the decimal mark with {option('decimal')}."
            )
        decimal = "." if commas.str.fullmatch(_GROUPED % (",", r"\.")).all() else ","
    group = "," if decimal == "." else "."
    grouped = text.str.fullmatch(_GROUPED % (re.escape(group), re.escape(decimal)))
    return text.mask(grouped, text.str.replace(group, "")).str.replace(decimal, ".")


def typed(column: pd.Series, missing: list[Any], decimal: str | None) -> pd.Series:
    """`column` as numbers if all its cells are numbers or missing; otherwise as text."""
    if column.dtype.kind == "M":
        return column
    if column.dtype.kind in "biuf":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        cells = column.astype(object).where(column.notna(), "").to_numpy()
        try:
            values = (cells if decimal != "," else np.array(["text"])).astype(float)
        except (ValueError, TypeError):
            codes, unique = pd.factorize(cells)
            text = pd.Series([str(cell).strip() for cell in unique], name=column.name, dtype=object)
            absent = text.map(is_absent) | text.isin([str(m) for m in missing])
            digits = _plain_digits(text.mask(absent, "nan"), decimal)
            try:
                values = digits.to_numpy(object).astype(float)[codes]
            except ValueError:
                return pd.Series(text.mask(absent).to_numpy()[codes], column.index, dtype=object)
    declared = [float(m) for m in (str(m).replace(",", ".") for m in missing) if _is_float(m)]
    return pd.Series(np.where(np.isin(values, declared), np.nan, values), column.index)


def _is_float(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text))


def stray_text(column: pd.Series) -> str | None:
    """The first cell that is no number, in a text column that also holds numbers."""
    cells = column.dropna().astype(str)
    numeric = cells.map(is_number).astype(bool)
    return next(iter(cells[~numeric]), cells.iloc[0]) if numeric.any() else None


def check_sentinels(values: np.ndarray, name: str) -> None:
    """Refuse a usual code for missing data that lies far outside the other values."""
    coded = np.isin(values, _SENTINELS)
    others = values[~coded & np.isfinite(values)]
    if coded.any() and others.size:
        low, high = others.min(), others.max()
        for code in np.unique(values[coded]):
            if max(low - code, code - high) > (high - low) / 2:
                raise InputError(
                    f"{name!r} holds {code:g}, far from its other values, which looks like a code "
                    f"for missing data. If so pass {option('missing', plain(code))}; if not, "
                    f"{option('missing', 'NA')}."
                )
