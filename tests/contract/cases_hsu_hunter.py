import xsimval as xv
from tests.contract.case import Case

CASES = [
    Case("ar_test", xv.ar_test),
    Case("ar_posterior", lambda e, o: xv.ar_posterior(e, o, order=2, psi=[0, 0.3], gamma=[1, 2])),
]
