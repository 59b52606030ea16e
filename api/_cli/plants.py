"""From a plant's name and `--set` to a system, and the parameters left for the run."""

from __future__ import annotations

import importlib.util
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

import frazil as fz
from frazil._catalogue import plants
from frazil._cli.assignments import values
from frazil.blocks.errors import suggestion
from frazil.blocks.wiring import End, look_up


@attrs.frozen
class Plant:
    """A built plant. `parameters` holds the settings that are for `simulate`."""

    name: str
    system: fz.System | fz.Block
    keywords: list[str]
    parameters: dict[str, Any]
    file: Path | None

    def compile(self) -> Any:
        """The model, once every setting is known to name something in it."""
        self._check_names()
        return fz.compile(self.system)

    def settled(self) -> fz.System | fz.Block:
        """The system with `parameters` written into it, for drawing without compiling."""
        self._check_names()
        system = self.system
        for path, value in self.parameters.items():
            system = _with_setting(system, path, value)
        return system

    def _check_names(self) -> None:
        for path in self.parameters:
            if _field(self.system, path) is None:
                hint = suggestion(path, dict.fromkeys([*self.keywords, *_paths(self.system)]))
                if hint.endswith(" more."):
                    hint = "For the names, see 'frazil list' or 'frazil diagram --parameters'."
                raise fz.ModelError(f"{self.name} has no keyword or parameter {path!r}. {hint}")


def load_plant(spec: str, settings: list[str] | None) -> Plant:
    """Build a plant of `frazil.models`, or `file.py:name`, with the settings of `--set`."""
    name, file, source = _find(spec)
    wanted, keywords = values(settings, "--set"), list[str]()
    if callable(source):
        source, keywords = _build(name, source, wanted)
    if not isinstance(source, fz.System | fz.Block):
        found = "nothing" if source is None else f"a {type(source).__name__}"
        raise fz.ModelError(f"{spec} gives {found}. It must return an fz.System or a block.")
    parameters = {}
    for path, value in wanted.items():
        if getattr(_field(source, path), "kind", None) in ("size", "option"):
            source = _with_setting(source, path, value)
        else:
            parameters[path] = value
    return Plant(name, source, keywords, parameters, file)


def _find(spec: str) -> tuple[str, Path | None, Any]:
    match = re.fullmatch(r"(.+\.py)(?::(.*))?", spec, re.S)
    if not match:
        known = plants()
        if spec not in known and Path(f"{spec}.py").is_file():
            raise fz.ModelError(f"There is no plant {spec!r}. For your file, write {spec}.py.")
        if spec not in known:
            raise fz.ModelError(
                f"There is no plant {spec!r}. {suggestion(spec, known)} "
                "For a plant of your own, write my_plant.py:build."
            )
        return spec, None, known[spec]
    file, name = Path(match[1]).expanduser(), match[2] or "build"
    module = _import(file)
    if not hasattr(module, name):
        own = [
            key
            for key, each in vars(module).items()
            if isinstance(each, fz.System) or getattr(each, "__module__", None) == module.__name__
        ]
        raise fz.ModelError(f"{file} has no function {name!r}. {suggestion(name, own)}")
    return file.stem if name == "build" else name, file, getattr(module, name)


def _import(file: Path) -> Any:
    """Import a file as Python would run it: able to import its neighbours."""
    if not file.is_file():
        raise fz.DataError(f"There is no file {file}.")
    folder = str(file.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    # Under its own name other processes can import it too, unless that name is another module's.
    name = file.stem
    other = None if name in sys.modules or "." in name else importlib.util.find_spec(name)
    if other is None or Path(other.origin or "").resolve() != file.resolve():
        name = "_plant_" + re.sub(r"\W", "_", name)
    spec = importlib.util.spec_from_file_location(name, file.resolve())
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _build(name: str, function: Callable[..., Any], wanted: dict[str, Any]) -> tuple[Any, list]:
    """Call a plant function with the settings that it takes, and remove those from `wanted`."""
    if isinstance(function, type) and issubclass(function, fz.Block):
        given = {key: wanted.pop(key) for key in function._fields if key in wanted}
        return function(**given), []
    signature = inspect.signature(function).parameters.values()
    named = [each for each in signature if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    keywords = [each.name for each in named]
    for each in named:
        if each.default is each.empty and each.name not in wanted:
            raise fz.ModelError(f"{name} needs a value for {each.name}: --set {each.name}=...")
    passes_on = any(each.kind is each.VAR_KEYWORD for each in signature)
    offered = [key for key in wanted if key in keywords or (passes_on and key.isidentifier())]
    while True:
        try:
            built = function(**{key: wanted[key] for key in offered})
        except TypeError as error:
            # What a function passes on may be refused further in, and still be a parameter.
            refused = re.search(r"unexpected keyword argument '(\w+)'", str(error))
            if not refused or refused[1] in keywords or refused[1] not in offered:
                raise
            offered.remove(refused[1])
        else:
            for key in offered:
                del wanted[key]
            return built, keywords


def _field(part: Any, path: str) -> Any:
    """The declaration of what a dotted path can set, or None."""
    if isinstance(part, fz.Block):
        return part._fields.get(path)
    if path in part._exposed:
        member = look_up(part, End("", path))
        return member.declaration if member.role in ("input", "parameter") else None
    name, _, rest = path.partition(".")
    return _field(part._part(name), rest) if name in part else None


def _paths(part: Any) -> list[str]:
    if isinstance(part, fz.Block):
        return list(part._fields)
    inner = [f"{name}.{path}" for name in part for path in _paths(part._part(name))]
    return [*(name for name in part._exposed if _field(part, name)), *inner]


def _with_setting(part: Any, path: str, value: Any) -> Any:
    if isinstance(part, fz.Block):
        try:
            return attrs.evolve(part, **{path: value})  # type: ignore[misc]
        except fz.ModelError as error:  # the line that it names is this one, not the user's
            raise fz.ModelError(re.sub(r" \(plants\.py:\d+\)$", "", str(error))) from None
    part, field = part.copy(), _field(part, path)
    if path not in part._exposed:
        name, _, rest = path.partition(".")
        part.replace(name, _with_setting(part._part(name), rest, value))
    elif field.kind == "input":
        part._exposed[path] = part._exposed[path]._replace(default=field.convert(value, path))
    else:
        for end in part._exposed[path].ends:  # all at once: replace would find that they differ
            inside = str(end).partition(".")[2] if end.part != end.node else end.member
            part._put(end.node, _with_setting(part._part(end.node), inside, value))
    return part
