"""Weighted least squares over a surface's parameters, and the same for a rival law."""

import dataclasses
import functools
import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import optimize

from ratchetopt._progress import progress
from ratchetopt.design.fit.experiment import Experiment, Prediction, parameters_of, with_values
from ratchetopt.design.fit.result import UNFIXED_ERROR, SurfaceFit, statistical_doubts
from ratchetopt.errors import AccuracyWarning, GeometryError, InputError, SolverLimitError
from ratchetopt.model.checks import check_names
from ratchetopt.model.surfaces import (
    CercignaniLampis,
    ElasticDiffuse,
    Mixture,
    Surface,
    SurfaceLike,
    checked_surface,
    components,
)

# The two forms that a flat sample cannot tell apart. The second spans every mixture of a mirror, a
# diffuse wall and elastic diffuse scattering.
_LOBE = CercignaniLampis(0.5, 0.8)
_ISOTROPIC = Mixture([0.7, 0.3], [0.8, ElasticDiffuse()])
_SHARE = re.compile(r"(.*)share_\d+")
_NO_VALUE = (GeometryError, SolverLimitError)
# A start is kept this far inside 0 and 1, where some gradients vanish and walls may trap the gas.
_MARGIN = 0.02
_MOST_STEPS = 60


def fit_with_rival(
    experiment: Experiment, start: Surface, vary: Iterable[str] | None, rival: SurfaceLike | bool
) -> SurfaceFit:
    """Fit a surface and a rival law, and warn of every doubt. `fit_surface` has the arguments."""
    if rival is True:
        has_lobe = any(isinstance(part, CercignaniLampis) for _, part in components(start))
        rival = _ISOTROPIC if has_lobe else _LOBE
    other = None if rival is False else checked_surface("rival", rival)
    fit, prediction = _fit(experiment, start, _varied(experiment, start, vary))
    experiment.warn_if_too_dense(prediction)
    doubts = [*experiment.solver_doubts(prediction)]
    if experiment.is_flat_plate_heat:
        doubts.append(
            "The law's form is not fixed by heat between flat plates, which does not show where "
            "molecules are scattered to. The values hold only if this form is the true one."
        )
    if other is not None:
        try:
            rival_fit, _ = _fit(experiment, other, _varied(experiment, other, None))
            fit = dataclasses.replace(fit, rival=rival_fit)
        except _NO_VALUE as cause:
            doubts.append(f"The law's form was not tested, for lack of a rival. {cause}")
    fit = dataclasses.replace(fit, doubts=(*statistical_doubts(fit), *doubts))
    for doubt in fit.doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return fit


def _varied(experiment: Experiment, surface: Surface, vary: Iterable[str] | None) -> list[str]:
    """The names to fit: by default, all that have an effect and are independent."""
    known = parameters_of(surface)
    if vary is None:
        idle = ("share_0",) if experiment.has_diatomic_gas else ("share_0", "internal")
        vary = [name for name in known if not name.endswith(idle)]
    if not isinstance(vary, str | list | tuple):
        raise InputError(f"vary = {vary!r} must be a list of names. Each lies from 0 to 1.")
    names = [vary] if isinstance(vary, str) else list(dict.fromkeys(vary))
    check_names("parameter of the surface", names, known)
    if not names:
        raise InputError("There is nothing to fit. Name a parameter of the surface in `vary`.")
    for name in filter(_SHARE.fullmatch, names):
        if set(shares := _fellow_shares(name, known)) <= set(names):
            raise InputError(f"{', '.join(shares)} sum to 1, so leave one of them out of `vary`.")
    return names


def _fellow_shares(name: str, names: Iterable[str]) -> list[str]:
    """Those of the names that are shares of the same mixture as this one, if it is a share."""
    own = _SHARE.fullmatch(name)
    return [n for n in names if own and (other := _SHARE.fullmatch(n)) and other[1] == own[1]]


def _values(names: list[str], variables: np.ndarray) -> np.ndarray:
    """Parameters from variables in the unit cube.

    A share's variable is its part of what the earlier shares leave, so that none sum to over 1.
    """
    values: dict[str, float] = {}
    for name, variable in zip(names, variables, strict=True):
        values[name] = variable * max(1 - sum(values[n] for n in _fellow_shares(name, values)), 0)
    return np.array([*values.values()])


def _first_variables(names: list[str], start: Surface) -> np.ndarray:
    values = {name: float(parameters_of(start)[name]) for name in names}
    left = [1 - sum(values[n] for n in _fellow_shares(m, names[:i])) for i, m in enumerate(names)]
    return np.clip([*values.values()] / np.maximum(left, _MARGIN), _MARGIN, 1 - _MARGIN)


def _fit(experiment: Experiment, start: Surface, names: list[str]) -> tuple[SurfaceFit, Prediction]:
    def named(variables: Iterable[float]) -> dict[str, float]:
        return dict(zip(names, _values(names, np.array(variables)).tolist(), strict=True))

    @functools.cache
    def predicted(*variables: float) -> Prediction:
        bar.update()
        return experiment.predict(start, named(variables))

    def residuals(variables: np.ndarray) -> np.ndarray:
        try:
            return (predicted(*variables).values - experiment.values) / experiment.errors
        except _NO_VALUE:
            # SciPy shortens a step that ends at such a point.
            return np.full(len(experiment.values), np.inf)

    def jacobian(variables: np.ndarray) -> np.ndarray:
        # The parameters are linear in each variable, so these differences are exact.
        chain = [
            _values(names, np.where(one, 1, variables))
            - _values(names, np.where(one, 0, variables))
            for one in np.eye(len(names), dtype=bool)
        ]
        return predicted(*variables).jacobian @ np.transpose(chain) / experiment.errors[:, None]

    with progress("fit", None, "surfaces") as bar:
        first = _first_variables(names, start)
        predicted(*first)
        tolerances = {"ftol": 1e-4, "xtol": 1e-4, "gtol": 1e-4}
        found = optimize.least_squares(
            residuals, first, jacobian, bounds=(0, 1), max_nfev=_MOST_STEPS, **tolerances
        )
        best, values = predicted(*found.x), named(found.x)
    covariance, unfixed = _uncertainty(best.jacobian / experiment.errors[:, None], names)
    table = pd.DataFrame(
        [(m.place, m.quantity, m.value, m.error) for m in experiment.measurements],
        columns=["place", "quantity", "measured", "error"],
    ).assign(fitted=best.values, residual=-found.fun)
    surface = with_values(start, {**values})
    return SurfaceFit(surface, values, covariance, unfixed, table, bool(found.success)), best


def _uncertainty(
    jacobian: np.ndarray, names: list[str]
) -> tuple[pd.DataFrame, tuple[dict[str, float], ...]]:
    """The covariance and the unfixed combinations, from the weighted Jacobian [n, parameter].

    Its right singular vectors are the combinations whose errors are independent, and each has the
    standard error 1 / singular value.
    """
    padded = np.vstack([jacobian, np.zeros((len(names), len(names)))])
    _, singular_values, combinations = np.linalg.svd(padded, full_matrices=False)
    errors = 1 / np.maximum(singular_values, 1.0)
    covariance = combinations.T * errors**2 @ combinations
    unfixed = tuple(
        dict(zip(names, (row * np.sign(row[np.argmax(np.abs(row))])).tolist(), strict=True))
        for row in combinations[errors > UNFIXED_ERROR]
    )
    return pd.DataFrame(covariance, names, names), unfixed
