"""TOML as people type it: parsing, and checks whose messages name the key and the remedy."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path

from ratchetopt._files import read_text
from ratchetopt.errors import InputError
from ratchetopt.model.checks import check_names

Table = dict[str, object]

# The functions behind the commands check all other types themselves.
_TYPES: dict[str, tuple[type | tuple[type, ...], str]] = {
    **dict.fromkeys(
        ("allow_overlap", "estimate_error", "overhang", "same_grooves"), (bool, "true or false")
    ),
    **dict.fromkeys(
        ("storage", "name", "artifacts", "solver", "sampler", "file", "scan", "title"),
        (str, "text in quotes"),
    ),
    "objective": ((str, list), "a name in quotes"),
}
# Digits in quotes mean something under these keys, or their readers convert them.
_MAY_QUOTE = (
    *("name", "storage", "artifacts", "file", "scan", "title", "notes", "columns", "walls"),
    *("falling", "rising", "level", "vertices", "accommodation", "temperature_ratios"),
)
_NUMBER = re.compile(r"\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?\s*")
# Typing errors that make a line invalid, and their remedies.
_TYPOS = {
    r"[“”‘’«»„]": "Use straight quotes.",
    r'"[^"]*\\': "Write a path with / or in single quotes.",
    r"=\s*[+-]?\d+,\d": "Write decimals with a point.",
    r"[=\[,]\s*[+-]?\.\d": "Put a 0 before the decimal point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[+-]?[\d.]+(e[+-]?\d+)?\s*(?!e[+-]?\d)[^\W\d_]": "Leave out the unit; a device is in SI.",
    r"=\s*(?!true|false|inf)[^\W\d]": "Put text in quotes.",
    r"[\u00a0\u2212\u2013]": "Retype its spaces and minus signs.",
}


def read_toml(path: Path) -> Table:
    """A file's content, in any usual encoding. Raises `InputError` that quotes a faulty line."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as cause:
        message = f"{path} is not valid TOML: {cause}."
        if place := re.search(r"at line (\d+)", str(cause)):
            line = text.split("\n")[int(place[1]) - 1]
        else:
            line = text.rstrip().rpartition("\n")[2]
        code = line.partition("#")[0]
        remedy = next((advice for typo, advice in _TYPOS.items() if re.search(typo, code)), "")
        raise InputError(
            f"{message} The line is `{line.strip()[:120]}`. {remedy}".strip()
        ) from None
    except RecursionError:
        raise InputError(f"{path} nests its lists or tables too deeply.") from None


def checked_table(where: str, value: object, keys: Iterable[str] | None = None) -> Table:
    """A copy of a table.

    Args:
        where: What messages call it.
        value: What the file holds.
        keys: Those that it may have. None if they are names that the user chooses.

    Raises:
        InputError: If it is no table, or a key is unknown or has the wrong type.
    """
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table, not {value!r}.")
    if keys is not None:
        check_names(f"{where} key", value, keys)
        for key in _TYPES.keys() & value.keys():
            kinds, rule = _TYPES[key]
            if not isinstance(value[key], kinds):
                raise InputError(f"{where} {key} = {value[key]!r} must be {rule}.")
    return dict(value)


def refuse_quoted_numbers(where: str, value: object) -> None:
    """Raise `InputError` for a number in quotes anywhere in a table, and name its place."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            if key not in _MAY_QUOTE or isinstance(inner, Mapping):
                refuse_quoted_numbers(f"{where}{' ' if where.endswith(']') else '.'}{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            refuse_quoted_numbers(where, inner)
    elif isinstance(value, str) and _NUMBER.fullmatch(value):
        is_plain = "," not in value
        raise InputError(
            f'In {where}, "{value}" is text because it is quoted. Write the number without quotes'
            + (f": {value.strip()}" if is_plain else ", and with a decimal point.")
        )
