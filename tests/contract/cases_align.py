import xsimval as xv
from tests.contract.case import Case
from xsimval.core.chunks import regular_chunks


def difference(ensemble, observed):
    reversed_cells = observed.isel(lat=slice(None, None, -1), missing_dims="ignore")
    ensemble, observed = xv.align(ensemble, reversed_cells, period="1905:", burn_in=2)
    return regular_chunks(ensemble - observed)


CASES = [Case("align", difference, has_status=False)]
