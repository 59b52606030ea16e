"""Runs cases on this machine's cores.

Native code runs without the GIL, but setting up a run and `fz.call` steps hold it. So where it is
safe, the workers are forked processes, which inherit the compiled model; otherwise threads.
"""

from __future__ import annotations

import collections
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from multiprocessing import connection
from typing import Any

from frazil.runtime.engine import sundials
from frazil.runtime.engine.native.machine_code import engine
from frazil.runtime.studies.cases import FAILED, Job, Outcome

Outcomes = Generator[list[Outcome], None, None]
_MOST_IN_A_BATCH = 200


class Batches:
    """Deals out cases, enough at a time that messages cost little, and fewer towards the end.

    `lost` collects the cases whose worker died.
    """

    def __init__(self, cases: Iterable[int]) -> None:
        self._waiting = collections.deque(cases)
        self._seconds_each = float("inf")
        self.lost: list[int] = []

    def __len__(self) -> int:
        return len(self._waiting)

    def take(self, workers: int, seconds: float = 0.05) -> list[int]:
        size = min(seconds / self._seconds_each, len(self) / (2 * workers), _MOST_IN_A_BATCH)
        return [self._waiting.popleft() for _ in range(max(int(size), 1))]

    def note(self, answer: tuple[list[Outcome], float]) -> list[Outcome]:
        outcomes, seconds = answer
        self._seconds_each = max(seconds, 1e-6) / len(outcomes)
        return outcomes


def run_all(cases: Iterable[int], spread: Callable[[Batches], Outcomes]) -> Outcomes:
    """Every outcome. A lost case runs again alone, so that only the guilty one is failed."""
    yield from spread(batches := Batches(cases))
    for case in sorted(batches.lost):
        yield from spread(alone := Batches([case]))
        if alone.lost:
            reason = "Its worker died, also when it ran alone. It may have run out of memory."
            yield [Outcome(case, FAILED, [], reason, [])]


def cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def can_fork() -> bool:
    """Another thread's lock would stay held in the child, and macOS's libraries forbid forking."""
    return (
        sys.platform == "linux"
        and len(sys._current_frames()) == 1  # also counts threads that `threading` did not start
        and not multiprocessing.current_process().daemon
    )


def in_turn(job: Job, batches: Batches) -> Outcomes:
    while batches:
        yield batches.note(job.run(batches.take(1)))


class _Cancelled(BaseException):
    pass


def in_threads(job: Job, workers: int, batches: Batches) -> Outcomes:
    is_cancelled = threading.Event()

    def pulse(_: float) -> None:
        if is_cancelled.is_set():
            raise _Cancelled

    running: set[futures.Future] = set()
    with futures.ThreadPoolExecutor(workers, "frazil-sweep") as pool:
        try:
            while batches or running:
                while batches and len(running) < 2 * workers:
                    running.add(pool.submit(job.run, batches.take(workers), pulse))
                # Without a timeout, Windows would not see Ctrl-C.
                done, running = futures.wait(running, 0.2, futures.FIRST_COMPLETED)
                yield from (batches.note(each.result()) for each in done)
        finally:
            is_cancelled.set()
            pool.shutdown(cancel_futures=True)


def in_forks(job: Job, workers: int, batches: Batches) -> Outcomes:
    sundials.load()  # once here, and not in every child
    engine()
    context = multiprocessing.get_context("fork")
    children: dict[Any, Any] = {}
    running: dict[Any, list[int]] = {}

    def fork() -> Any:
        ours, theirs = context.Pipe()
        child = context.Process(target=_serve, args=(job, theirs, [ours, *children]), daemon=True)
        child.start()
        theirs.close()
        children[ours] = child
        return ours

    def feed(pipe: Any) -> None:
        running[pipe] = batches.take(workers)
        with contextlib.suppress(OSError):  # a dead child is found when its answer is read
            pipe.send(running[pipe])

    try:
        while batches or running:
            while batches and len(running) < workers:
                feed(fork())
            pipe: Any = connection.wait(list(running))[0]
            cases = running.pop(pipe)
            try:
                outcomes = batches.note(pipe.recv())
            except (EOFError, OSError):
                batches.lost += cases
                continue
            if batches:
                feed(pipe)
            yield outcomes
    finally:
        for child in children.values():
            child.kill()
        for pipe, child in children.items():
            pipe.close()
            child.join()


def _serve(job: Job, pipe: Any, inherited: list[Any]) -> None:
    """A child's life. It ends with its parent, even one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()
    for other in inherited:
        other.close()

    def pulse(_: float) -> None:
        if os.getppid() != parent:
            os._exit(1)

    with contextlib.suppress(EOFError, OSError):
        while True:
            answer = job.run(pipe.recv(), pulse)
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            pipe.send(answer)
