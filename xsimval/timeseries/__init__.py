"""Models fitted to single series."""
