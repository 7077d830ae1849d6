"""Estimators, tests, verdicts and model rankings."""
