"""How many examples the property tests run, and that they are the same every time."""

import os

from hypothesis import Phase, settings

EXAMPLES = int(os.environ.get("FRAZIL_EXAMPLES", "1"))


def seeded(count):
    """Settings for `count` times EXAMPLES examples, unshrunk since each may compile a model."""
    return settings(
        max_examples=count * EXAMPLES,
        phases=[Phase.explicit, Phase.generate],
        derandomize=True,
        deadline=None,
        database=None,
    )
