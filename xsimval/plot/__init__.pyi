from .dependence import autocorrelation as autocorrelation
from .dependence import spectrum as spectrum
from .maps import pvalue_map as pvalue_map
from .measures import gsl_by_length as gsl_by_length
from .models import ranking as ranking
from .verdict import aspects as aspects
from .verdict import fan as fan
from .verdict import statistic as statistic
