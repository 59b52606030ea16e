"""Fresh processes, and the clock and memory gauges that are read inside them.

Nothing slow is imported here: a new process loads this module before its imports are timed.
"""

import contextlib
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

# Set by --processor-time. It is a variable of the environment so that new processes see it.
PROCESSOR_TIME = "FRAZIL_BENCHMARK_PROCESSOR_TIME"


def in_fresh_process(function, *arguments, **keywords):
    """Call a function in a new interpreter, which finds no cache or garbage of an earlier one."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=spawn) as pool:
        return pool.submit(_in_scratch_folder, function, arguments, keywords).result()


def _in_scratch_folder(function, arguments, keywords):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return function(*arguments, **keywords)


def timed(function, *arguments, **keywords):
    """The seconds that a call takes, and what it returns."""
    clock = time.process_time if PROCESSOR_TIME in os.environ else time.perf_counter
    start = clock()
    value = function(*arguments, **keywords)
    return clock() - start, value


def resident_memory():
    """The bytes that this process holds now."""
    import psutil

    return psutil.Process().memory_info().rss


def peak_memory():
    """The most bytes that this process has held."""
    if sys.platform == "linux":  # There getrusage starts from the peak of the parent process.
        with open("/proc/self/status") as status:
            return 1024 * next(int(line.split()[1]) for line in status if "VmHWM" in line)
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
