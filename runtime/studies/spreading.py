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

from frazil.blocks.errors import FrazilError
from frazil.compiler.codegen.foreign import holding_interrupts
from frazil.runtime.engine import sundials
from frazil.runtime.engine.native.machine_code import engine
from frazil.runtime.studies.cases import FAILED, Job, Outcome

Outcomes = Generator[list[Outcome], None, None]
_MOST_IN_A_BATCH = 200
_PULSE = 0.2  # seconds between looks at the workers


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


def _no_worker(reason: Exception) -> FrazilError:
    return FrazilError(f"No worker can be started ({reason}). With workers=1 none is needed.")


class _Cancelled(BaseException):
    pass


def in_threads(job: Job, workers: int, batches: Batches) -> Outcomes:
    is_cancelled = threading.Event()

    def pulse(_: float) -> None:
        if is_cancelled.is_set():
            raise _Cancelled

    running: set[futures.Future] = set()
    pool = futures.ThreadPoolExecutor(workers, "frazil-sweep")
    try:
        while batches or running:
            with holding_interrupts():  # or a future's lock may stay held, and block its thread
                while batches and len(running) < 2 * workers:
                    try:
                        running.add(pool.submit(job.run, batches.take(workers), pulse))
                    except RuntimeError as error:
                        raise _no_worker(error) from error
                done, running = futures.wait(running, _PULSE, futures.FIRST_COMPLETED)
                answers = [each.result() for each in done]
            yield from map(batches.note, answers)
    finally:
        with holding_interrupts():
            is_cancelled.set()
            pool.shutdown(wait=False, cancel_futures=True)
        pool.shutdown()  # a second Ctrl-C ends this wait
        with holding_interrupts():  # each thread has a finalizer
            del pool


def in_forks(job: Job, workers: int, batches: Batches) -> Outcomes:
    sundials.load()  # once here, and not in every child
    engine()
    context = multiprocessing.get_context("fork")
    children: dict[Any, Any] = {}
    running: dict[Any, list[int]] = {}

    def fork() -> Any:
        with holding_interrupts():  # the hooks that run at a fork would drop a Ctrl-C
            ours, theirs = context.Pipe()
            arguments = job, theirs, [ours, *children]
            child = context.Process(target=_serve, args=arguments, daemon=True)
            with theirs:
                child.start()
            children[ours] = child
        return ours

    def feed(pipe: Any) -> None:
        running[pipe] = batches.take(workers)
        with contextlib.suppress(OSError):  # a dead child is found when its answer is read
            pipe.send(running[pipe])

    try:
        while batches or running:
            try:
                while batches and len(running) < workers:
                    feed(fork())
            except OSError as error:
                if not running:
                    raise _no_worker(error) from error
            # A process that a case has started may keep a dead worker's pipe open.
            ready = connection.wait(list(running), _PULSE)
            for pipe in ready or [each for each in running if not children[each].is_alive()]:
                cases = running.pop(pipe)
                if (answer := _answer(pipe)) is None:
                    batches.lost += cases
                    _dismiss(children, [pipe])
                    continue
                outcomes = batches.note(answer)
                if batches:
                    feed(pipe)
                yield outcomes
    finally:
        _dismiss(children, list(children))


def _answer(pipe: Any) -> Any:
    """None if the worker is dead."""
    with contextlib.suppress(EOFError, OSError):
        return pipe.recv() if pipe.poll() else None
    return None


def _dismiss(children: dict[Any, Any], pipes: list[Any]) -> None:
    with holding_interrupts():
        for pipe in pipes:
            children[pipe].kill()
        while pipes:
            children[pipes[-1]].join()
            children.pop(pipes[-1]).close()
            pipes.pop().close()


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
