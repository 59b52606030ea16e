"""`frazil run --save` and `--resume`: a run in stages."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import numpy as np

import frazil as fz
from frazil._cli.assignments import assignments
from frazil._cli.plants import Plant, load_plant
from frazil.compiler.flattening.flatten import flatten


class Stage:
    """One command's part of a run. A saved run remembers its `--set` and `--rtol`."""

    def __init__(
        self, resume: Path | None, settings: list[str] | None, driven: Any, rtol: float | None
    ) -> None:
        self.checkpoint = fz.load(resume) if resume else None
        if resume and not isinstance(self.checkpoint, fz.Checkpoint):
            kind = type(self.checkpoint).__name__
            raise fz.DataError(f"{resume} holds a {kind}. To resume, store the run with --save.")
        command = self.checkpoint._command if self.checkpoint else {}
        self._old, self._new = command.get("set", {}), assignments(settings, "--set")
        self._all = {k: v for k, v in self._old.items() if k not in driven} | self._new
        self.rtol = command.get("rtol") if rtol is None else rtol
        self.begin = self.checkpoint.time if self.checkpoint else 0.0

    @property
    def settings(self) -> list[str]:
        return _texts(self._all)

    def simulate(self, spec: str, plant: Plant, model: Any, **keywords: Any) -> Any:
        """As `model.simulate`, from where the last stage ended."""
        own = {name: keywords.pop(name) for name in ("parameters", "start", "inputs", "rtol")}
        if self.checkpoint:
            own["parameters"] = self._changes(spec, plant, model)
        self._stepper = model.stepper(resume=self.checkpoint, **own)
        return self._stepper.simulate(**keywords)

    def save(self, path: Path) -> None:
        command = {"set": self._all, "rtol": self.rtol}
        attrs.evolve(self._stepper.save(), command=command).save(path)

    def _changes(self, spec: str, plant: Plant, model: Any) -> dict[str, Any]:
        """What this command's `--set` changes, also through keywords of the plant's function."""
        changes, layout = {}, model._program.layout
        if keywords := [name for name in self._new if name not in plant.parameters]:
            now = _values(model._program.flat)
            try:
                before = _values(flatten(load_plant(spec, _texts(self._old)).system))
            except fz.ModelError:  # saved from Python, with a keyword that has no default
                before = self.checkpoint._by_name().built  # type: ignore[union-attr]
            for name in now.keys() & before.keys():
                if not (np.array_equal(now[name], before[name]) or np.isnan(now[name]).any()):
                    changes[name] = now[name]
            # The run may hold another value, or a log, even where the plant is built as before.
            for name in keywords:
                for leaf in layout.find(name)[:1]:
                    inner = f"{layout.instances[leaf.instance].path}.{leaf.member}".lstrip(".")
                    if inner in now and not leaf.keys and not np.isnan(now[inner]).any():
                        changes[name] = now[inner]
        return changes | {k: v for k, v in plant.parameters.items() if k in self._new}


def _texts(settings: dict[str, str]) -> list[str]:
    return [f"{name}={text}" for name, text in settings.items()]


def _values(flat: Any) -> dict[str, Any]:
    from frazil.runtime.results.register import setting_numbers
    from frazil.runtime.results.saved_run import settings_by_name

    return settings_by_name(setting_numbers(flat), flat.given)
