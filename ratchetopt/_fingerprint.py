"""The key of compiled code: a hash of the functions and constants that it is compiled from.

They are read from memory, because the files on disk may have changed since they were imported.
"""

import functools
import hashlib
import importlib
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType

# Where the decorators of Python, JAX and numba keep what they wrap, and their options.
_WRAPPED = (
    *("__wrapped__", "__func__", "fget", "func", "args", "keywords"),
    *("jvp", "fwd", "bwd", "nondiff_argnums", "targetoptions"),
)
# JAX and numba may go on using a definition after it is replaced in a running process, so a key
# also covers each one as it first was.
_first_digests: dict[object, str] = {}


def fingerprint(function: object, *context: object) -> str:
    """Hash a function, all that it reaches by name, and this machine's processor.

    Args:
        function: The search follows functions, classes and constants of its package and of ours,
            in any folder. Other libraries count by their version.
        context: Whatever else decides the compiled code, such as the arguments' types.
    """
    search = _Search({__package__, _package_of(function)})
    description = search.describe((function, context))
    return _digest((description, [*search.definitions.values()], _machine()))


@functools.cache
def _machine() -> tuple[str, ...]:
    """The nodes of a cluster share a home folder, but not always an instruction set."""
    from llvmlite import binding

    features = binding.get_host_cpu_features().flatten()
    return sys.version, binding.get_process_triple(), binding.get_host_cpu_name(), features


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _package_of(thing: object) -> str:
    if isinstance(thing, FunctionType):
        # A wrapper takes the `__module__` of what it wraps.
        return str(thing.__globals__.get("__name__")).partition(".")[0]
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return str(name).partition(".")[0]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


class _Search:
    """Describes objects by nested plain values that are the same in every process."""

    def __init__(self, packages: set[str | None]) -> None:
        self.packages = packages
        self.definitions: dict[object, tuple[str, ...]] = {}

    def describe(self, thing: object) -> object:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            return thing
        if isinstance(thing, tuple | list):
            return self.describe(type(thing)), *map(self.describe, thing)
        if isinstance(thing, Mapping):
            return [(self.describe(key), self.describe(value)) for key, value in thing.items()]
        if isinstance(thing, set | frozenset):
            return [self.describe(item) for item in sorted(thing, key=repr)]
        if isinstance(thing, CodeType):
            layout = thing.co_varnames, thing.co_argcount, thing.co_flags, thing.co_exceptiontable
            return thing.co_code, thing.co_names, layout, self.describe(thing.co_consts)
        package = _package_of(thing)
        if isinstance(thing, FunctionType | type) and package in self.packages:
            return self._definition(thing)
        if isinstance(thing, ModuleType | FunctionType | type):
            version = getattr(sys.modules.get(package), "__version__", None)
            return package, version, thing.__name__, self.describe(vars(thing).get("__wrapped__"))
        if any(hasattr(thing, name) for name in ("__wrapped__", "__func__", "fget", "func")):
            return [self.describe(getattr(thing, name, None)) for name in _WRAPPED]
        if package in self.packages and hasattr(thing, "__dict__"):
            return self.describe((type(thing), vars(thing)))
        try:
            return hashlib.sha256(pickle.dumps(thing)).digest()
        except (pickle.PicklingError, TypeError, AttributeError):
            return re.sub(r"0x[0-9a-f]+", "", repr(thing))

    def _definition(self, thing: FunctionType | type) -> str:
        """Add a function or a class to `definitions`, once, and return its name."""
        name = f"{thing.__module__}.{thing.__qualname__}"
        if thing not in self.definitions:
            self.definitions[thing] = ()
            parts = _class_parts(thing) if isinstance(thing, type) else self._function_parts(thing)
            digest = _digest(self.describe(parts))
            self.definitions[thing] = name, digest, _first_digests.setdefault(thing, digest)
        return name

    def _function_parts(self, function: FunctionType) -> object:
        """Its code, and the values of the names in it, those of the form `module.name` included."""
        names = dict.fromkeys(_names_in(function.__code__))
        # A function may import what it needs by itself.
        imported = (importlib.import_module(n) for n in names if n.startswith(f"{__package__}."))
        scopes, values = [function.__globals__, *map(vars, imported)], []
        for scope in scopes:
            for name in filter(scope.__contains__, names):
                values.append((name, value := scope[name]))
                is_ours = isinstance(value, ModuleType) and _package_of(value) in self.packages
                if is_ours and not any(vars(value) is known for known in scopes):
                    scopes.append(vars(value))
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        return function.__code__, function.__defaults__, function.__kwdefaults__, closure, values


def _class_parts(cls: type) -> object:
    """Its bases, methods and constants, without the entries that Python adds as it runs."""
    members = vars(cls).items()
    return cls.__bases__, {n: m for n, m in members if callable(m) or not n.startswith("__")}
