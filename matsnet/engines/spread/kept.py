"""Finished shares, kept in a results folder until all are done, so that none is played twice."""

import hashlib
import inspect
import json
import shutil
import zlib
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from matsnet.compat.folders import hashed_keys
from matsnet.core.errors import RunError, log
from matsnet.core.process.files import write_file
from matsnet.core.version import __version__
from matsnet.engines.spread.share import Share, ShareOutcome
from matsnet.experiment.traits import Use
from matsnet.runs.files import KEPT_FOLDER

SHARE_FORMAT = 1


class Kept:
    """A file's name is a hash of all that its outcome depends on, and then its first trial."""

    def __init__(self, results: Path, written: bytes | None = None) -> None:
        """A run folder gives its scenario file as `written`, since that is what a resumed run is read from."""
        self._folder = results / KEPT_FOLDER
        self._key = cache(partial(_key, written=written))

    def has_any(self, run: Use) -> bool:
        return bool(self._paths(run))

    def load(self, run: Use) -> dict[int, ShareOutcome]:
        found = {}
        for path in self._paths(run):
            try:
                found[int(path.stem.rpartition("-")[2])] = ShareOutcome.unpack(zlib.decompress(path.read_bytes()))
            except (OSError, ValueError, TypeError, zlib.error):
                log.warning("%s is damaged, so its trials are played again", path)
                path.unlink()
        return found

    def add(self, share: Share, played: ShareOutcome) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise RunError(f"{self._folder}: cannot be made: {error.strerror}") from None
        # Level 0 only adds a checksum.
        write_file(self._folder / f"{self._key(share.run)}-{share.trials.start}.bin", zlib.compress(played.pack(), 0))

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _paths(self, run: Use) -> list[Path]:
        return sorted(self._folder.glob(f"{self._key(run)}-*.bin")) if self._folder.exists() else []


def _key(run: Use, written: bytes | None) -> str:
    experiment, scenario = run.experiment, run.experiment.scenario
    digest = hashlib.sha256(f"{SHARE_FORMAT} {__version__} {run.engine} {experiment.curve_points}".encode())
    digest.update(written or json.dumps(hashed_keys(scenario.settings.model_dump()), default=str).encode())
    for path in () if written else filter(None, [*experiment.problem.account.files, scenario.replay]):
        with suppress(OSError):
            digest.update(path.read_bytes())
    for known in () if written else experiment.warm.values():
        digest.update(known.pack())
    digest.update(b"" if written else experiment.warm_model)
    for own in scenario.code.given.values():
        with suppress(OSError, TypeError):  # what was typed at a prompt has no source
            digest.update(inspect.getsource(own.code).encode())
    return digest.hexdigest()[:24]
