import os
import subprocess
import sys

DIGEST = """
import hashlib, xsimval as xv
x = xv.models.arma(0.5, runs=21, length=203, seed=1)
for result in xv.validate(x[1:], x[0]), xv.summarize_runs(x, xv.stats.autocorrelation(5)):
    print(hashlib.sha256(b"".join(v.values.tobytes() for v in result.values())).hexdigest())
"""


def test_fresh_and_cached_kernels_agree_to_the_last_bit(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh = subprocess.check_output([sys.executable, "-c", DIGEST], env=environment)
    assert list(tmp_path.rglob("*.nbi"))
    assert subprocess.check_output([sys.executable, "-c", DIGEST], env=environment) == fresh
