import xsimval as xv
from tests.contract.case import Case
from xsimval.core.chunks import regular_chunks


def difference(ensemble, observed):
    ensemble, observed = xv.align(ensemble, observed[{"lat": [2, 1, 0]}], period="1905:", burn_in=2)
    return regular_chunks(ensemble - observed)


CASES = [Case("align", difference, has_status=False)]
