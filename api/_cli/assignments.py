"""Reading `NAME=VALUE` from the command line."""

from __future__ import annotations

import ast
import warnings
from typing import Any

from frazil.blocks.errors import ModelError

_WORDS = {"true": True, "false": False, "none": None}


def assignments(texts: list[str] | None, flag: str) -> dict[str, str]:
    """The text after the first `=` of each use of an option, by the name before it."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (each.strip() for each in text.partition("="))
        if not name or not value:
            raise ModelError(f"{flag} {text} needs the form NAME=VALUE, with no space around =.")
        if found.setdefault(name, value) != value:
            raise ModelError(f"{flag} gives {name} twice: {found[name]} and {value}.")
    return found


def python_value(text: str) -> Any:
    """A number, truth value, None or list in brackets; anything else stays text, like `19min`."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        with warnings.catch_warnings(action="ignore"):  # Python objects to 2in, as code
            value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        if text[0] + text[-1] == "[]" and text.count("[") == 1:
            return [python_value(each.strip()) for each in text[1:-1].split(",") if each.strip()]
        return text
    # 1,5 is a decimal comma, not a pair.
    return value if isinstance(value, int | float | str) or text[0] in "[({" else text


def values(texts: list[str] | None, flag: str) -> dict[str, Any]:
    return {name: python_value(text) for name, text in assignments(texts, flag).items()}
