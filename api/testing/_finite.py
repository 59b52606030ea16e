"""Finiteness: what it says about a block that it could not be solved, or that its run failed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from frazil.blocks.errors import FrazilError, ModelError
from frazil.testing._bench import Bench
from frazil.testing._conditions import Condition, Kind
from frazil.testing._wording import under


class Failure(NamedTuple):
    condition: Condition
    error: FrazilError


def is_undefined(error: Exception) -> bool:
    """Whether a law itself gave NaN or infinity, which is no failing of the solver's."""
    return bool(re.search("gives (NaN|infinity)", str(error))) and "singular" not in str(error)


def not_finite(bench: Bench, failure: Failure) -> ModelError:
    return ModelError(
        f"{bench._name} has no finite solution when a flow stops or reverses. {failure.error} "
        f"{under(bench, failure.condition)}Write each law for flow either way and for none, with "
        "no root of a difference and no division by a flow. A one-way block needs that too, as in "
        "sqrt(Max(dp, 0)), and can then refuse the other way with fz.require."
    )


def doubts_about(bench: Bench, failures: Iterable[Failure]) -> Iterator[str]:
    """Raise for a failure under an ordinary condition. An unusual one is worth a warning."""
    for failure in sorted(failures, key=lambda each: -each.condition.kind):
        if failure.condition.kind is Kind.ORDINARY:
            raise not_finite(bench, failure)
        if failure.condition.kind is Kind.UNUSUAL:
            yield (
                f"{bench._name} was not checked under all conditions. {failure.error} "
                f"{under(bench, failure.condition)}Mend that law, or state its limits with "
                "fz.require."
            )
