"""Regressors and measurements: checked, set on the returns' index, and laid out as the rows a model reads."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from svjax.exceptions import InputError, UnknownArgument
from svjax.inputs.date_labels import check_order, dates_of, label
from svjax.inputs.dates import rows_for
from svjax.inputs.frames import as_frame, as_pandas
from svjax.inputs.validation import warn
from svjax.models.dynamics import MU, PHI, SIGMA
from svjax.models.measurements import MEASUREMENTS, Measurement
from svjax.models.names import Model
from svjax.models.sv import SV


@dataclass(frozen=True, eq=False)
class Covariates:
    """Arrays with a row for each day."""

    regressors: np.ndarray | None = None
    measured: dict[str, np.ndarray] = field(default_factory=dict)  # by the measurement's name

    @property
    def volume(self) -> np.ndarray | None:
        return self.measured.get("volume")

    @classmethod
    def of(cls, model: SV, index: pd.Index, regressors: Any, measured: Mapping[str, Any] | None) -> "Covariates":
        """What the model needs on these days. Days ahead have None ``measured``, and their rows go by position."""
        ahead, laws = measured is None, {law.name: law for law in model.measured}
        given = {name: own for name, own in {"regressors": regressors, **(measured or {})}.items() if own is not None}
        if model.regressors and regressors is None:
            when = f"the {len(index)} day(s) ahead" if ahead else "each day"
            raise InputError(f"The model needs the regressors {list(model.regressors)} for {when}. Pass regressors=.")
        if not ahead and (absent := [name for name in laws if name not in given]):
            raise InputError(f"The {model.name} model needs each day's {absent[0]}. Pass {absent[0]}=.")
        if unused := [name for name in given if name not in laws and not (name == "regressors" and model.regressors)]:
            raise InputError(f"The {model.name} model takes no {unused[0]}. Leave that argument out.")
        frames = {name: on_index(index, own, name, ahead) for name, own in given.items()}
        return cls(
            _regressors(model, frames["regressors"]) if model.regressors else None,
            {name: _measurement(law, frames[name]) for name, law in laws.items() if not ahead},
        )

    def followed_by(self, later: "Covariates") -> "Covariates":
        return Covariates(**jax.tree.map(lambda *parts: np.concatenate(parts), vars(self), vars(later)))

    def days(self, model: SV, y: np.ndarray, earlier: np.ndarray | None = None) -> np.ndarray:
        """The returns y, or their rows. Lags reach back into the ``earlier`` returns; an unknown lag counts as 0."""
        if not model.has_covariates:
            return y
        history = np.concatenate([np.zeros(model.lags), [] if earlier is None else earlier, np.nan_to_num(y)])
        columns = [y, *(np.nan_to_num(history[-len(y) - lag : -lag]) for lag in range(1, model.lags + 1))]
        if self.regressors is not None:
            columns.extend(self.regressors.T)
        columns.extend(self.measured.get(law.name, np.full(len(y), np.nan)) for law in model.measured)
        return np.column_stack(columns)

    def sizes(self, model: SV, days: int | None = None) -> dict[str, float]:
        """What the default priors take from the first ``days``."""
        sizes = {}
        if self.regressors is not None:
            for name, column in zip(model.regressors, self.regressors[:days].T, strict=True):
                sizes[f"beta_{name}"] = float((column.std() if np.ptp(column) else abs(column[0])) or 1)
        for name, values in self.measured.items():
            if not np.nan_to_num(values[:days]).any():
                raise InputError(f"{name} is zero or missing on every day of the sample. Check the column you passed.")
            sizes[name] = float(np.nanmean(values[:days]))
        return sizes


def given_measurements(model: Any, **given: Any) -> dict[str, Any]:
    """An entry point's further keywords, each of which must name a shipped measurement or one of the model's."""
    known = [*MEASUREMENTS, *(law.name for law in (model.base.measured if hasattr(model, "base") else ()))]
    if unknown := [name for name in given if name not in known]:
        raise UnknownArgument(f"Unknown argument {unknown[0]!r}. It is no option, and no measurement of this model.")
    return {name: values for name, values in given.items() if values is not None}


def with_covariates(model: Model, regressors: Any, measured: Iterable[str] = ()) -> Model:
    """The model, with a coefficient for each column of ``regressors``, and with any shipped measurements given."""
    base = model.base
    if regressors is not None and not base.regressors:
        base = replace(base, regressors=tuple(_frame(regressors, "regressors").columns))
    added = [name for name in measured if name not in (law.name for law in base.measured)]
    if added:
        base = replace(base, measurements=(*base.measurements, *added))
    return model if base is model.base else model.with_base(base)


def _frame(values: Any, what: str) -> pd.DataFrame:
    """With text for column names: their own, or x1, x2, ..."""
    values = as_pandas(values)
    try:
        frame = as_frame(values if isinstance(values, pd.Series | pd.DataFrame | dict) else np.atleast_1d(values))
    except ValueError as error:
        raise InputError(f"{what} must be a table with a row for each day ({error}).") from error
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    frame.columns = [f"x{i + 1}" if unnamed else str(name) for i, name in enumerate(frame.columns)]
    if frame.columns.has_duplicates or frame.columns.empty:
        raise InputError(f"{what} needs at least one column, and a different name for each.")
    return frame


def on_index(index: pd.Index, values: Any, what: str, by_position: bool = False) -> pd.DataFrame:
    """Matched by date or label if both sides have them, else by position."""
    frame = _frame(values, what)
    if frame.index.dtype == index.dtype and frame.index.equals(index):
        return frame.set_axis(index)
    labelled = not (isinstance(frame.index, pd.RangeIndex) or isinstance(index, pd.RangeIndex))
    if labelled and not frame.index.has_duplicates:
        rows = rows_for(index, frame.index)
        if not by_position and (rows < 0).all():
            raise InputError(f"{what} shares no index label with the returns. Give both the same dates.")
        if not by_position or (rows >= 0).all():
            return frame.reset_index(drop=True).reindex(rows).set_axis(index)
    if len(frame) != len(index):
        raise InputError(f"{what} has {len(frame)} rows but {len(index)} are needed, one for each day.")
    check_order(frame.index, what)
    dated = dates_of(frame.index) is not None and dates_of(index) is not None
    if dated and not by_position and frame.index.has_duplicates and index.is_unique:
        repeat = label(frame.index, int(np.argmax(frame.index.duplicated())))
        raise InputError(f"{what} has two rows for {repeat}. Keep one for each date.")
    numbered = isinstance(values, pd.Series | pd.DataFrame) and frame.index.dtype.kind == index.dtype.kind == "i"
    if numbered and frame.index.equals(index[::-1]):
        doubt = (
            f"{what} has the returns' row numbers in the opposite order, and is matched by position. If you "
            "reversed only one of them, reverse the other; if the order is right, pass it with .to_numpy()."
        )
        warn([doubt])
    return frame.set_axis(index)


def _numbers(frame: pd.DataFrame, what: str, may_be_missing: bool) -> np.ndarray:
    values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    bad = ~np.isfinite(values) & ~(may_be_missing & frame.isna().to_numpy())
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{what} column {frame.columns[column]!r} holds {frame.iloc[:, column].tolist()[row]!r} at "
            f"{label(frame.index, row)}. Give a finite number there."
        )
    return values


def _regressors(model: SV, frame: pd.DataFrame) -> np.ndarray:
    names = list(model.regressors)
    if list(frame.columns) == [f"x{i + 1}" for i in range(len(names))]:
        frame = frame.set_axis(names, axis=1)
    if not set(names) <= set(frame.columns):
        raise InputError(f"regressors must have the columns {names}, not {list(frame.columns)}.")
    return _numbers(frame[names], "regressors", may_be_missing=False)


def _measurement(law: type[Measurement], frame: pd.DataFrame) -> np.ndarray:
    if frame.shape[1] != 1:
        raise InputError(f"{law.name} must be one column, not {frame.shape[1]}.")
    values = law.prepare(_numbers(frame, law.name, may_be_missing=True)[:, 0])
    usual = law({parameter.name: jnp.asarray(parameter.usual()) for parameter in (MU, PHI, SIGMA, *law.parameters)})
    for day in () if np.isnan(values).all() else (np.nanargmin(values), np.nanargmax(values)):
        if not np.isfinite(usual.log_density(jnp.asarray(values[day], float), jnp.zeros(()))):
            value = "negative" if values[day] < 0 else f"{values[day]:g}"
            raise InputError(
                f"{law.name} is {value} at {label(frame.index, int(day))}, where its density is zero or undefined. "
                "Use NaN if unknown."
            )
    return values
