"""A cache for numba. Its own looks at one file, and so misses a change to a callee in another."""

# numba makes these attributes at run time.
# mypy: disable-error-code="attr-defined"

from collections.abc import Sequence

import numba
from numba.core import caching, compiler, serialize
from numba.core.base import BaseContext

from ratchetopt import _cache
from ratchetopt._fingerprint import fingerprint


def _layout(kind: numba.types.Type) -> object:
    """An argument's type. The name of a named tuple leaves out the order of its fields."""
    members = [_layout(member) for member in getattr(kind, "types", ())]
    return str(kind), getattr(kind, "instance_class", None), members


class KernelCache(caching.NullCache):
    """What a numba function asks before it compiles for some argument types, and tells after."""

    def __init__(self, kernel: object) -> None:
        self._kernel = kernel

    def _key(self, signature: Sequence[numba.types.Type], context: BaseContext) -> str:
        options = numba.config.BOUNDSCHECK, int(numba.config.OPT), context.codegen().magic_tuple()
        return fingerprint(self._kernel, [*map(_layout, signature)], numba, options)

    def load_overload(
        self, sig: Sequence[numba.types.Type], target_context: BaseContext
    ) -> compiler.CompileResult | None:
        target_context.refresh()
        saved = _cache.load(self._key(sig, target_context))
        if not isinstance(saved, tuple):
            return None
        return compiler.CompileResult._rebuild(target_context, *saved)

    def save_overload(self, sig: Sequence[numba.types.Type], cres: compiler.CompileResult) -> None:
        # Code that holds an address is good for this process only.
        if not cres.library.has_dynamic_globals:
            _cache.save(self._key(sig, cres.target_context), serialize.dumps(cres._reduce()))
