"""The file in which a sweep saves its trials as they finish.

It is JSON Lines: a header with the format's version, the release and the settings, then a line for
each batch. Lines are only ever added, and each has a checksum that covers the header too. A line
that a kill cut short, or that a sweep of other settings wrote, is passed over, and runs again.
"""

import json
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from cvxsec.errors import InputError
from cvxsec.io.reading import MEBIBYTE, PathLike, as_path, blaming
from cvxsec.io.toml import check_version
from cvxsec.io.writing import atomic_write, check_writable
from cvxsec.studies.fingerprint import package_digest
from cvxsec.studies.workers import Finished

FORMAT = "cvxsec-sweep"
VERSION = 1

_LONGEST_LINE = 64 * MEBIBYTE


class Checkpoint:
    """The checkpoint of a sweep. A new file appears only with the first finished trial.

    Args:
        path: The file.
        settings: Whatever decides the numbers, as JSON values.
        restart: Whether to replace, not refuse, a checkpoint of other settings.
        synonym: Another way in which a file may state the same settings.
    """

    def __init__(
        self,
        path: PathLike,
        settings: Mapping[str, Any],
        restart: bool = False,
        synonym: Mapping[str, Any] | None = None,
    ) -> None:
        self._path, self._restart = as_path(path), restart
        header = {"format": FORMAT, "version": VERSION, "release": package_digest()}
        self._header = json.dumps(header | {"settings": dict(settings)}).encode()
        check_writable(path, overwrite=True)
        with blaming(path):
            self._started = self._path.exists() and self._holds(settings, synonym)

    def saved(self) -> Iterator[Finished]:
        """Yield the trials that the file holds."""
        for line in self._lines() if self._started else ():
            trials = line.strip()[:-1].partition(b",")[2]
            if line.strip() == self._line(trials):
                yield from json.loads(trials)

    def add(self, batch: list[Finished]) -> None:
        """Save a batch of trials."""
        if not self._started:
            with atomic_write(self._path, overwrite=self._restart) as file:
                file.write(self._header)
            self._started = True
        trials = json.dumps(batch, separators=(",", ":"), allow_nan=False).encode()
        with self._path.open("ab") as file:
            file.write(b"\n" + self._line(trials))  # This closes any line that a kill left open.

    def _line(self, trials: bytes) -> bytes:
        return b"[%d,%s]" % (zlib.crc32(self._header + trials), trials)

    def _lines(self) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            while line := file.readline(_LONGEST_LINE):
                yield line

    def _holds(self, settings: Mapping[str, Any], synonym: Mapping[str, Any] | None) -> bool:
        """Whether the file is a checkpoint of these settings, and not one to replace."""
        try:
            line = next(self._lines(), b"").strip()
            header = json.loads(line)
            name, version, found = header["format"], header["version"], dict(header["settings"])
        except (ValueError, KeyError, TypeError, RecursionError):
            name = None
        if name != FORMAT:
            raise InputError("This is not a sweep's checkpoint. Move it, or choose another name.")
        check_version(version, VERSION)
        changes = [
            _change(key, found.get(key), settings.get(key))
            for key in found | dict(settings)
            if found != synonym and found.get(key) != settings.get(key)
        ]
        if changes and not self._restart:
            raise InputError(
                f"These trials came from different settings: {'; '.join(changes)}. To start "
                "afresh, save somewhere else or delete this file (the commands: --overwrite)."
            )
        if not changes:
            self._header = line
            if header.get("release") != package_digest():
                warnings.warn(
                    f"{self._path} was begun by another release of cvxsec, whose trials are kept. "
                    "To have this release compute them all, delete the file.",
                    stacklevel=6,
                )
        return not changes


def _change(key: str, before: Any, now: Any) -> str:
    if key.endswith(" digest"):
        return f"{key.removesuffix(' digest')} changed"
    return f"{key} was {before!r:.80} and is now {now!r:.80}"
