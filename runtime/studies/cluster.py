"""Runs cases on a Dask cluster."""

from __future__ import annotations

import asyncio
import collections
import contextlib
import functools
import io
import marshal
import pickle
import threading
import types
import uuid
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from frazil.blocks.errors import FrazilError, ModelError
from frazil.compiler.codegen.foreign import holding_interrupts
from frazil.runtime.studies.cases import Job, Outcome
from frazil.runtime.studies.spreading import Batches, Outcomes
from frazil.runtime.studies.workforce import Workforce

_BATCH_SECONDS = 0.25  # a task costs the scheduler milliseconds
_KEPT_JOBS = 4
_JOBS: collections.OrderedDict[str, Job] = collections.OrderedDict()
_LOCK = threading.Lock()


@contextlib.contextmanager
def spreading_on(client: Any, job: Job) -> Iterator[Callable[[Batches], Outcomes]]:
    """Sends the job to the cluster, and yields the function that runs batches of it there."""
    if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise ModelError(f"client takes a dask.distributed.Client, not {client!r}.")
    try:
        pickled = _pickled(job)
    except Exception as error:
        raise ModelError(
            f"The model or a measure cannot be sent to the cluster: {error}"
        ) from error
    token = uuid.uuid4().hex
    # Scattered data is lost with its worker, but the scheduler can make a task's result again.
    parcel = client.submit(bytes, pickled, key=f"frazil-model-{token}")
    try:
        yield functools.partial(_in_tasks, client, token, parcel)
    finally:
        parcel.release()


def _pickled(job: Job) -> bytes:
    """Blocks and measures that a worker cannot import, such as a script's own, go by value."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, types.CodeType):  # cloudpickle drops the file that messages name
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    Pickler(file := io.BytesIO()).dump(job)
    return file.getvalue()


def _in_tasks(client: Any, token: str, parcel: Any, batches: Batches) -> Outcomes:
    from distributed import KilledWorker

    workforce, loop = Workforce(client), client.loop.asyncio_loop
    running: dict[futures.Future, tuple[Any, list[int]]] = {}
    try:
        while batches or running:
            threads = workforce.threads()
            # A backlog keeps workers busy, and lets an adaptive cluster see that it should grow.
            while batches and len(running) < max(3 * threads, 12):
                cases = batches.take(threads, _BATCH_SECONDS)
                task = client.submit(_frazil_cases, token, parcel, tuple(cases), pure=False)
                running[asyncio.run_coroutine_threadsafe(_fetch(client, task), loop)] = task, cases
            with holding_interrupts():  # or a future's lock may stay held, and block the client
                done, _ = futures.wait(running, _BATCH_SECONDS, futures.FIRST_COMPLETED)
                ended = [(each.result(), running.pop(each)[1]) for each in done]
            for answer, cases in sorted(ended, key=lambda each: isinstance(each[0], Exception)):
                if isinstance(answer, KilledWorker):
                    # Dask blames every task that a dead worker had, not only the one it ran.
                    batches.lost += cases
                elif isinstance(answer, Exception):
                    raise answer
                else:
                    yield batches.note(answer)
    except FrazilError:
        raise
    except Exception as error:  # a case's own errors are outcomes, so this is the cluster's
        reason = repr(error) if client.status == "running" else "its scheduler cannot be reached"
        raise FrazilError(f"The cluster cancelled the sweep: {reason}.") from error
    finally:
        for task, _ in running.values():
            task.release()  # which also ends its fetch


async def _fetch(client: Any, task: Any) -> Any:
    """Its answer or error. The sweep must not wait for that, as it may be on a worker now dead."""
    try:
        return await client.gather(task, asynchronous=True)
    except Exception as error:
        return error


def _frazil_cases(
    token: str, pickled: bytes, cases: tuple[int, ...]
) -> tuple[list[Outcome], float]:
    """Runs on a worker. Unpickling compiles, so each process does it once for all its threads."""
    with _LOCK:
        if token not in _JOBS:
            try:
                _JOBS[token] = pickle.loads(pickled)
            except (ImportError, AttributeError) as error:
                raise FrazilError(
                    f"A worker cannot build the model: {error}. Install the same frazil, and the "
                    "modules that define your blocks, on every worker."
                ) from error
        _JOBS.move_to_end(token)
        if len(_JOBS) > _KEPT_JOBS:
            _JOBS.popitem(last=False)
        job = _JOBS[token]
    return job.run(cases)
