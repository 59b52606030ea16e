"""Brings first guesses to bear: on the unknowns of loops, and on the conditions among them."""

from __future__ import annotations

from frazil.compiler.codegen.stages import Stage
from frazil.compiler.structure.starts import Rank, Starts
from frazil.runtime.engine.native.iteration import update_flags
from frazil.runtime.engine.native.schedules import Steps, execute
from frazil.runtime.engine.workspace import Workspace

MOST_PASSES = 50  # a condition inside a condition takes one more


def impose(workspace: Workspace, stage: Stage, starts: Starts) -> None:
    """Leaves the flags as the guesses imply them, so that a guess that is a solution is kept."""
    order, values, instant = stage.order, workspace.run.values, workspace.run.instant
    in_circle = workspace.program.precedence(stage).row_circles >= 0
    if not (stage.loops or in_circle.any()):
        return
    is_guessed = starts.rank >= Rank.VARIABLE
    for handover in workspace.program.handovers(stage, is_guessed):
        handover.carry_out(values)
        is_guessed[handover.targets] = True
    kept = order.unknown[in_circle & ~order.implicit & is_guessed[order.unknown]]
    if not (stage.loops or len(kept)):
        return
    guesses, parts = values[kept], [workspace.stage(stage).steps]
    if len(kept):
        parts = [Steps(stage.schedule, slice(i, i + 1)) for i in range(len(stage.schedule.steps))]
    for _ in range(MOST_PASSES):
        for part in parts:
            execute(part, values)
            values[kept] = guesses
        if not update_flags(instant):
            break
