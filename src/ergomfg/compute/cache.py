"""Compiled kernels on disk. A fault here may cost time, never a result.

Numba's own cache trusts its files, shares an index that two writers can leave pointing at the
wrong code, and watches only the file that defines a kernel. This one keeps Numba's choice of folder
and has no index. Each entry is one file, sealed with a digest of its content and of the source that
it was compiled from. An entry that fails the seal is compiled again and replaced.
"""

import contextlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_SEAL_SIZE = sha256().digest_size


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stem = f"{function.__module__}.{function.__name__}"
        # Read now: the files may be upgraded while this process runs the old code.
        self._source = _source_digest(function.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would load its whole compiler here. Compiled code needs only the runtime.
        rtsys.initialize(target_context)
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            content = path.read_bytes()
            seal, payload = content[:_SEAL_SIZE], content[_SEAL_SIZE:]
            if seal == self._seal(path, payload):
                return self._impl.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            if not self._impl.check_cachable(data):
                return
            path, payload = self._path(sig, data.codegen), dumps(self._impl.reduce(data))
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary = path.with_suffix(f".{os.urandom(6).hex()}.partial")
            try:
                temporary.write_bytes(self._seal(path, payload) + payload)
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        """Types, processors and versions that share a folder each have their own entry."""
        key = self._index_key(sig, codegen), sys.version, numba.__version__, np.__version__
        digest = sha256(repr(key).encode()).hexdigest()
        return Path(self.cache_path, f"{self._stem}-{digest[:20]}.nbc")

    def _seal(self, path: Path, payload: bytes) -> bytes:
        return sha256(self._source + path.name.encode() + payload).digest()


@cache
def _source_digest(module: str) -> bytes:
    """A digest of a module and of all that it imports from its own package or this one."""
    packages = {module.partition(".")[0], __name__.partition(".")[0]}
    digests: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in digests and name.partition(".")[0] in packages:
            digests[name], imported = _read(name)
            pending += imported
    return sha256(b"".join(digests[name] for name in sorted(digests))).digest()


@cache
def _read(name: str) -> tuple[bytes, list[str]]:
    """The digest of a loaded module's file, and the names that its top level imports."""
    module = sys.modules.get(name)
    if module is None or not (file := getattr(module, "__file__", None)):
        return b"", []
    source = Path(file).read_bytes()
    imported = []
    for origin, members in _IMPORT.findall(source.decode(errors="replace")):
        origin = resolve_name(origin, module.__package__)
        imported += [origin, *(f"{origin}.{member}" for member in re.findall(r"\w+", members))]
    return sha256(source).digest(), imported
