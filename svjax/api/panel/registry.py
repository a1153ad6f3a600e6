"""Which sampler and which result go with each multivariate model."""

from collections.abc import Callable
from typing import Any

from svjax.engines.panel.contract import Sampler
from svjax.exceptions import InputError
from svjax.models.panel import PanelModel

_KINDS: dict[type, tuple[Callable[[Any], Sampler], type]] = {}


def register(model: type[PanelModel], sampler: Callable[[Any], Sampler], result: type) -> None:
    """``sampler`` makes the `Sampler` from the model, and ``result`` is `PanelFit` or a subclass with its fields."""
    _KINDS[model] = sampler, result


def _kind(model: Any) -> tuple[Callable[[Any], Sampler], type]:
    if type(model) not in _KINDS:
        choices = ", ".join(f"sv.{kind.__name__}()" for kind in _KINDS)
        raise InputError(f"{model!r} is not a model of several assets. Use one of {choices}.")
    return _KINDS[type(model)]


def sampler_of(model: Any) -> Sampler:
    return _kind(model)[0](model)


def result_of(model: Any) -> type:
    return _kind(model)[1]
