import xsimval as xv
from tests.contract.case import Case

CASES = [
    Case("states", lambda e, o: xv.states(e, memory=[1, 3]), has_status=False),
    Case("state_counts", lambda e, o: xv.state_counts(e, memory=2), has_status=False),
    Case("ssm", lambda e, o: xv.ssm(e, o, memory=[1, 3])),
    Case("ssm:counts", lambda e, o: xv.ssm(xv.state_counts(e), xv.state_counts(o))),
    Case("entropy", lambda e, o: xv.entropy(e, bins=3)),
    Case("hartley", lambda e, o: xv.hartley(e, memory=5)),
    Case("ghm", lambda e, o: xv.ghm(e, thresholds=[-1, 1])),
    Case("ghm_distance", lambda e, o: xv.ghm_distance(e, o, memory=2)),
    Case("kl_divergence", lambda e, o: xv.kl_divergence(e, o, memory=20, pseudocount=0.5)),
    Case("js_distance", lambda e, o: xv.js_distance(e, o, memory=[2, 4])),
    Case("ssm_random_test", lambda e, o: xv.ssm_random_test(e, o, memory=[1, 3], draws=99, seed=1)),
    Case("pairwise_distances", lambda e, o: xv.pairwise_distances({"a": e, "b": -e}, o, memory=2)),
    Case("pairwise_distances:gsl", lambda e, o: xv.pairwise_distances({"a": e}, o, "gsl_div")),
    Case("rank_test:ssm", lambda e, o: xv.rank_test(e, o, "ssm", memory=[1, 3])),
    Case("rank_test:ghm", lambda e, o: xv.rank_test(e, o, "ghm", memory=2)),
]
