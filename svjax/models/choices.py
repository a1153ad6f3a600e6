"""The check on a model's options."""

from collections.abc import Mapping
from typing import Any

from svjax.exceptions import InputError


def settle(model: Any, choices: Mapping[str, tuple]) -> None:
    """Require each field of a frozen model to equal one of its choices, and store that very one: 1 becomes True."""
    for field, allowed in choices.items():
        if (value := getattr(model, field)) not in allowed:
            raise InputError(f"{field} must be one of {list(allowed)}; got {value!r}.")
        object.__setattr__(model, field, allowed[allowed.index(value)])
