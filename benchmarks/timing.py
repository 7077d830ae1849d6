"""Timing shared by the benchmarks."""

import time


def best_time(function, repeats=5, clock=time.process_time):
    """The shortest of `repeats` warm calls, in seconds.

    The default clock counts this process's CPU time, which suits one-thread comparisons on a
    shared machine. Pass ``time.perf_counter`` to time parallel work.
    """
    function()
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)
