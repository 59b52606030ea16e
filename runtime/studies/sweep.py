"""Many runs of one compiled model: over a grid or list of cases, or over random ones."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import FrazilError, ModelError, warn
from frazil.blocks.system import System
from frazil.runtime.engine.settings import DEFAULT_RTOL, items, whole_number
from frazil.runtime.model import Model, compile
from frazil.runtime.results.result import Result
from frazil.runtime.stepper import Values
from frazil.runtime.studies import cluster, sampling, spreading
from frazil.runtime.studies.cases import DONE, FAILED, Job, Outcome, Varied
from frazil.runtime.studies.journal import Journal, plan_of
from frazil.runtime.studies.sweep_result import MonteCarlo, Sweep

MAX_CASES = 10_000_000
Measures = Mapping[str, Callable[[Result], Any]] | None
Table = TypeVar("Table", bound=Sweep)


def sweep(
    system: System | Block | Model,
    vary: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    stop: Any = None,
    outputs: Iterable[str] | None = None,
    measures: Measures = None,
    times: Any = None,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
    until: Values = None,
    rtol: float | None = None,
    atol: float | None = None,
    workers: int | None = None,
    client: Any = None,
    save: str | os.PathLike[str] | None = None,
    progress: Callable[[float], Any] | None = None,
) -> Sweep:
    """Run every case, and keep a row for each. A case that fails is recorded, not raised.

    vary: a list of values for each name, which gives every combination, or a list of cases, each
        a dict. A name is a parameter, an input, or a state, whose start value is meant.
    outputs: `"T"` for a final value, `"min(T)"`, `"max(T)"`, `"mean(T)"`, or `"time"` for when the
        run ended. By default the system's own outputs.
    measures: further columns, each a function from a run's `Result` to one number.
    workers: how many of this machine's cores to use. By default all.
    client: a `dask.distributed.Client`, to run on its cluster instead.
    save: a file that each case is added to as it ends. The same call later resumes from it.
    The other keywords are those of `Model.simulate`, and apply to every case.
    """
    model = compile(system)
    varied, table = _grid(model, vary) if isinstance(vary, Mapping) else _listed(model, vary)
    shared = {"stop": stop, "times": times, "until": until, "rtol": rtol, "atol": atol}
    shared |= {"parameters": parameters, "start": start, "inputs": inputs}
    job = Job(model, varied, table, outputs, measures, shared)
    return _carry_out(Sweep, job, workers, client, save, progress)


def monte_carlo(
    system: System | Block | Model,
    vary: Mapping[str, Any],
    *,
    runs: int,
    seed: int = 0,
    stop: Any = None,
    outputs: Iterable[str] | None = None,
    measures: Measures = None,
    times: Any = None,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
    until: Values = None,
    rtol: float | None = None,
    atol: float | None = None,
    workers: int | None = None,
    client: Any = None,
    save: str | os.PathLike[str] | None = None,
    progress: Callable[[float], Any] | None = None,
) -> MonteCarlo:
    """A sweep over `runs` cases drawn at random. The same seed gives the same cases.

    vary: a distribution for each name: `"normal(mean, deviation)"`, `"lognormal(median, factor)"`,
        `"uniform(low, high)"`, `"triangular(low, mode, high)"` or `"integers(low, high)"`, whose
        numbers may have units, or one from `scipy.stats`, in SI.
    The other keywords are those of `sweep`.
    """
    model, distributions = compile(system), dict(items(vary, "vary"))
    _check_count(whole_number(runs, "runs", 1))
    varied, seed = _varied(model, distributions), whole_number(seed, "seed", 0)
    draws = [sampling.draw(each, distributions[each.name], runs, seed) for each in varied]
    shared = {"stop": stop, "times": times, "until": until, "rtol": rtol, "atol": atol}
    shared |= {"parameters": parameters, "start": start, "inputs": inputs}
    job = Job(model, varied, np.column_stack(draws), outputs, measures, shared)
    return _carry_out(MonteCarlo, job, workers, client, save, progress)


def _check_count(count: int) -> None:
    if count > MAX_CASES:
        raise ModelError(f"That makes {count:,} cases. The limit is {MAX_CASES:,}.")


def _varied(model: Model, names: Iterable[str]) -> list[Varied]:
    varied = [Varied.named(model, name) for name in names]
    if not varied:
        raise ModelError("There is nothing to vary. Give a name and its values.")
    layout, holders = model._program.layout, model._program.flat.holders
    setter: dict[int, str] = {}
    for each in varied:
        for address in layout.resolve(each.name):
            is_input = address.member.source.kind == "input"
            for number in np.ravel(holders[address.numbers] if is_input else address.numbers):
                if setter.setdefault(number, each.name) != each.name:
                    raise ModelError(f"{setter[number]} and {each.name} set the same value.")
    return varied


def _grid(model: Model, vary: Mapping[str, Any]) -> tuple[list[Varied], np.ndarray]:
    varied, axes = _varied(model, vary), []
    for each in varied:
        values = vary[each.name]
        if isinstance(values, str | Mapping) or not np.iterable(values):
            raise ModelError(f"{each.name} needs a list of values, not {values!r}.")
        _check_count(len(values) if isinstance(values, range) else 0)
        axes.append([each.to_si(value) for value in values])
        if not axes[-1]:
            raise ModelError(f"The list of values for {each.name} is empty.")
    _check_count(math.prod(map(len, axes)))
    return varied, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _listed(model: Model, vary: Any) -> tuple[list[Varied], np.ndarray]:
    cases = list(vary) if np.iterable(vary) else [vary]
    if not all(isinstance(case, Mapping) for case in cases):
        raise ModelError(
            "vary takes a dict from names to lists of values, or a list of dicts, one for each "
            "case. For a DataFrame, pass frame.to_dict('records')."
        )
    varied = _varied(model, cases[0] if cases else ())
    for number, case in enumerate(cases):
        for name in sorted(case.keys() ^ cases[0].keys(), key=str):
            raise ModelError(f"Only one of the cases 0 and {number} gives {name}. All must.")
    return varied, np.array([[each.to_si(case[each.name]) for each in varied] for case in cases])


@contextlib.contextmanager
def _runner(job: Job, workers: Any, client: Any) -> Iterator[Callable[..., spreading.Outcomes]]:
    """Yields the function that runs a list of cases."""
    spread: Any
    with contextlib.ExitStack() as stack:
        if client is not None:
            spread = stack.enter_context(cluster.spreading_on(client, job))
        elif (count := min(workers or spreading.cores(), len(job.table))) == 1:
            spread = functools.partial(spreading.in_turn, job)
        else:
            way = spreading.in_forks if spreading.can_fork() else spreading.in_threads
            spread = functools.partial(way, job, count)
        yield lambda cases: stack.enter_context(
            contextlib.closing(spreading.run_all(cases, spread))
        )


def _carry_out(
    kind: type[Table], job: Job, workers: Any, client: Any, save: Any, progress: Any
) -> Table:
    if workers is not None and client is not None:
        raise ModelError("workers counts this machine's cores. With a client, leave it out.")
    workers = workers if workers is None else whole_number(workers, "workers", 1)
    plan, total = plan_of(job, kind._method), len(job.table)
    outcomes: dict[int, Outcome] = {}
    with _runner(job, workers, client) as run:
        journal = None if save is None else Journal(save, job, plan)
        if journal:
            outcomes = {n: each for n, each in journal.outcomes.items() if each.status != FAILED}
            _confirm(journal, job, outcomes, run)
        try:
            for batch in run([case for case in range(total) if case not in outcomes]):
                outcomes.update((each.case, each) for each in batch)
                if journal:
                    journal.add(batch)
                if progress:
                    progress(len(outcomes) / total)
        except (KeyboardInterrupt, MemoryError, FrazilError) as error:
            error.result = kind(plan, outcomes)  # type: ignore[union-attr]
            raise
    for message in _remarks(job, [outcomes[case] for case in range(total)]):
        warn(message)
    return kind(plan, outcomes)


def _confirm(journal: Journal, job: Job, outcomes: dict[int, Outcome], run: Any) -> None:
    """Equations, materials and measures cannot be written down, so two cases are run again."""
    if not outcomes:
        return
    tolerance = max(1e-5, 100 * (job.keywords["rtol"] or DEFAULT_RTOL))
    saved = np.abs([each.values for each in outcomes.values()])
    room = tolerance * np.where(np.isfinite(saved), saved, 0).max(axis=0)
    for again in (each for batch in run({min(outcomes), max(outcomes)}) for each in batch):
        before = outcomes[again.case].values
        if len(again.values) != len(before) or not np.allclose(
            again.values, before, rtol=0, atol=room, equal_nan=True
        ):
            now = f"fails ({again.message})" if again.status == FAILED else "gives other numbers"
            raise journal.refusal(
                f"its case {again.case} now {now}, so the equations, a material or a measure "
                "have changed"
            )


def _remarks(job: Job, outcomes: Sequence[Outcome]) -> Iterator[str]:
    def remark(chosen: list[Outcome], what: str, detail: Callable[[Outcome], str]) -> Iterator[str]:
        for first in chosen[:1]:
            values = zip(job.varied, job.table[first.case], strict=True)
            where = ", ".join(f"{each.column.name} = {value:g}" for each, value in values)
            count = f"{len(chosen)} of {len(outcomes)} cases"
            yield f"{count} {what}. The first is case {first.case} ({where}){detail(first)}"

    failed = [each for each in outcomes if each.status == FAILED]
    yield from remark(failed, "failed", lambda each: f": {each.message}")
    warned = [each for each in outcomes if each.warnings]
    yield from remark(warned, "gave warnings", lambda each: f": {each.warnings[0]}")
    late = [each for each in outcomes if each.status == DONE and job.keywords["until"]]
    yield from remark(late, "ran to the stop time without meeting `until`", lambda _: ".")
