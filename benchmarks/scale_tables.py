"""Time the reading of a long CSV table, and of one with ten times the rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_time

from xsimval.io.tables import read_table


def seconds(rows):
    run, step = np.divmod(np.arange(rows), 500)
    values = np.random.default_rng(0).normal(size=rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.csv"
        pd.DataFrame({"run": run, "step": step, "y": values}).to_csv(path, index=False)
        return best_time(lambda: read_table(path), repeats=3)


if __name__ == "__main__":
    small, large = seconds(20_000), seconds(200_000)
    print(f"20,000 rows: {small:.3f} s; 200,000 rows: {large:.3f} s; ratio {large / small:.1f}")
