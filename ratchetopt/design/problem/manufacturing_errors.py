"""Random errors in named parameters, as `tolerance` and robust searches take them."""

import math
import re
from collections.abc import Mapping

import numpy as np

from ratchetopt.design.problem.bounds import in_own_unit
from ratchetopt.errors import InputError, unknown_name
from ratchetopt.model.checks import checked_number
from ratchetopt.model.family import Source, numeric_parameter
from ratchetopt.model.wall_pair import SHARED_PREFIX

# Standard deviations by parameter. The key "vertices" stands for x and y of every inner vertex.
Errors = Mapping[str, float]
VERTICES = "vertices"


def is_coordinate(name: str) -> bool:
    return re.fullmatch(r"(moving_)?[xy]_\d+", name) is not None


def checked_deviations(errors: object, source: Source | None = None) -> dict[str, float]:
    """Standard deviations by name. Quantities take the units of the source's parameters."""
    if not isinstance(errors, Mapping) or not errors:
        raise InputError(
            f"errors = {errors!r} must map parameters to standard deviations, as {{'y_1': 0.01}}."
        )
    deviations = {}
    for name, given in errors.items():
        # Converted as a temperature, an error of 5 °C would become 278 K.
        value = in_own_unit(str(name), given, None if "temperature" in str(name) else source)
        checked = checked_number(f"The error of {name}", value, "0 or more", lambda s: s >= 0)
        deviations[name] = float(checked)
    if not any(deviations.values()):
        raise InputError("Every error is 0. Give at least one standard deviation above that.")
    return deviations


def resolved(source: Source, errors: object) -> dict[str, float]:
    """The standard deviation of each of this source's parameters that has one."""
    given, parameters = checked_deviations(errors, source), source.parameters()
    if VERTICES in given:
        coordinates = list(filter(is_coordinate, parameters))
        if not coordinates:
            raise InputError(
                "Only a Profile has its vertices as parameters. Use groove.to_profile(), or name "
                f"some of these: {', '.join(parameters)}."
            )
        given = dict.fromkeys(coordinates, given.pop(VERTICES)) | given
    for name in given:
        if name not in parameters:
            raise unknown_name("parameter", name, [*parameters, VERTICES])
        if name == "degrees_of_freedom" or math.isinf(numeric_parameter(source, name)):
            raise InputError(f"{name} = {parameters[name]} cannot have a random error.")
    return given


def with_errors(source: Source, errors: Mapping[str, float]) -> dict[str, float]:
    """Each named parameter's value after its error, as `replace` takes them.

    A surface coefficient that has an error of its own gets the one that all surfaces share too.
    """
    nominal = source.parameters()
    values = {name: float(nominal[name]) + error for name, error in errors.items()}
    for name in values:
        values[name] += sum(error for shared, error in errors.items() if sets(shared, name))
    return values


def sets(shared: str, name: str) -> bool:
    """Whether the first parameter, such as `all_normal`, also sets the second."""
    suffix = "_" + shared.removeprefix(SHARED_PREFIX)
    return shared != name and shared.startswith(SHARED_PREFIX) and name.endswith(suffix)


def balanced_normals(count: int, dimensions: int, seed: int) -> np.ndarray:
    """Standard normal points [count, dimensions] whose mean is exactly 0 and variance exactly 1.

    They come in opposite pairs, so that a search gains nothing by shifting the design against the
    sample's own mean. Given as many pairs as dimensions, they are exactly uncorrelated too.
    """
    drawn = np.random.default_rng(seed).normal(size=(count // 2, dimensions))
    left, _, right = np.linalg.svd(drawn, full_matrices=False)
    half = left @ right
    points = np.vstack([half, -half, np.zeros((count % 2, dimensions))])
    return points / points.std(axis=0)
