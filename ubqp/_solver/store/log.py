"""The proof as it is written. Bounds are only ever appended, so each stored prefix stays valid.

Where a root is eliminated, its earlier leaves stay in the file. A reader drops them on meeting it.
"""

import base64
import errno
import hashlib
import json
import os
import uuid
import weakref
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ubqp._io.files import sync_folder
from ubqp._verify.files import PROOF_FORMAT, PROOF_VERSIONS, NodeBound, Proof

INLINE = 2**18  # bytes up to which a proof lies in the result itself


def encoded(node_bound: NodeBound) -> bytes:
    fields, arrays = node_bound.certificate.stored()
    head = {
        "part": node_bound.component,
        "path": node_bound.path,
        "bound": node_bound.value.as_integer_ratio(),
    }
    return _with_arrays(head | fields, arrays)


def _with_arrays(fields: dict[str, Any], arrays: list[np.ndarray]) -> bytes:
    return b"".join([_line(fields), *(array.tobytes() for array in arrays)])


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode() + b"\n"


class Log:
    """Held in memory while it is small, and then in a file of its own beside `output`.

    That file has a fresh name, so the result that `output` still holds keeps its own proof.
    """

    def __init__(self, output: Path, fingerprint: str, proof: Proof) -> None:
        self.path = output.with_name(f"{output.name[:200]}.{uuid.uuid4().hex[:8]}.proof")
        self._pending, self._length, self._digest = bytearray(), 0, hashlib.sha256()
        self._file: BinaryIO | None = None
        self._components = proof.components
        self._written: weakref.WeakSet[NodeBound] = weakref.WeakSet()
        header = {"format": PROOF_FORMAT, "version": PROOF_VERSIONS[-1], "problem": fingerprint}
        header |= {"fixed": len(proof.fixed), "removed": proof.removed}
        self._append(_line(header | {"parts": proof.components.tolist()}))
        for step in proof.fixed:
            self._append(_with_arrays(*step.stored()))

    def continues(self, proof: Proof) -> bool:
        """Whether it is of the same tree."""
        return proof.components is self._components

    def add(self, node_bound: NodeBound) -> None:
        """Append a node bound, unless it is there already."""
        if node_bound not in self._written:
            self._written.add(node_bound)
            self._append(encoded(node_bound))
        if self._length > INLINE:
            self._write()

    def entry(self) -> dict[str, Any]:
        """Bring all node bounds to the disk, and describe them for the result."""
        description = {"bytes": self._length, "sha256": self._digest.hexdigest()}
        if self._length <= INLINE:
            return description | {"data": base64.b64encode(self._pending).decode()}
        descriptor = self._write().fileno()
        os.fsync(descriptor)
        if not (self.path.exists() and os.path.samestat(os.fstat(descriptor), self.path.stat())):
            raise FileNotFoundError(errno.ENOENT, f"its proof {self.path.name} was removed")
        return description | {"file": self.path.name}

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _append(self, data: bytes) -> None:
        self._pending += data
        self._length += len(data)
        self._digest.update(data)

    def _write(self) -> BinaryIO:
        if self._file is None:
            self._file = self.path.open("xb", buffering=0)
            sync_folder(self.path.parent)
        while self._pending:
            del self._pending[: self._file.write(self._pending)]
        return self._file
