"""Dimension names, input checks, results and the one ``apply_ufunc`` adapter."""
