"""Rerun a job when the code that it imported, or a setting that it read, has changed.

Snakemake sees no imports, and compares a job's settings only while its list of outputs stays the
same. So each job leaves a record of both, much as a compiler lists headers for make. Before a run,
the outputs of every outdated record are dated back. They are then older than their script, which
is one of Snakemake's own reasons to rerun. If the change is undone, they get their dates again.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ergomfg.errors import InvalidInput
from ergomfg.files.atomic import atomic_write
from ergomfg.messages import tell
from reproduction.jobs import dependencies

FOLDER = ".records"  # in results/
_BACKDATING_NS = 40 * 365 * 24 * 3600 * 10**9  # before any script, and after a zip file's 1980
# While this file lasts, so does Snakemake's own metadata, with which it compares other params.
_METADATA_MARKER = Path(".snakemake/ergomfg-records")
_UNKNOWN = "unknown"  # equals no checksum

Config = dict[str, Any]


@dataclass(frozen=True)
class Record:
    outputs: list[str]
    code: dict[str, str]  # the checksum of each file, under its `dependencies.portable_name`
    settings: Config  # by `key` or `section.key`
    started_ns: int
    has_metadata: bool = True

    def is_current(self, config: Config) -> bool:
        files = {name: dependencies.file_named(name) for name in self.code}
        code = {name: dependencies.checksum(file) for name, file in files.items()}
        settings = {key: _setting(config, key) for key in self.settings}
        return self.has_metadata and code == self.code and settings == self.settings


def record_job(outputs: list[str], selection: Config, config: Config, started_ns: int) -> None:
    """In a job that has succeeded. `config` is the whole, and `selection` what the job saw."""
    if not outputs or "records" not in config:
        return
    work = Path(config["records"]["work"])
    code = {
        dependencies.portable_name(file, work): _checksum_as_of(file, started_ns)
        for file in dependencies.loaded_code(work)
    }
    record = Record(outputs, code, dict(_settings_read(selection, config)), started_ns)
    name = hashlib.sha256(os.fsencode(outputs[0])).hexdigest()[:16]
    _write(work / config["records"]["folder"] / f"{name}.json", record)


def backdate_outdated(folder: Path, config: Config) -> None:
    """In the Snakefile, before Snakemake looks at any output."""
    has_metadata = _METADATA_MARKER.exists()
    claimed: set[str] = set()
    for path, record in _newest_first(folder):
        # A setting can pass an output on to a later job, under another record.
        outputs = [_dated_file(name) for name in record.outputs if name not in claimed]
        claimed.update(record.outputs)
        try:
            if not has_metadata:
                record = replace(record, has_metadata=False)
                _write(path, record)
            _update_dates(path, record, [file for file in outputs if file.exists()], config)
        except FileNotFoundError:
            pass  # a run that is under way has just removed it
        except (OSError, InvalidInput) as error:  # only a file's owner may set its date
            tell(f"warning: {record.outputs[0]} may be out of date; use --force ({error})")
    _METADATA_MARKER.parent.mkdir(exist_ok=True)
    _METADATA_MARKER.touch()


def _update_dates(path: Path, record: Record, outputs: list[Path], config: Config) -> None:
    """The record's own file is dated back with its outputs, to show that they were."""
    if not outputs:
        path.unlink(missing_ok=True)
        return
    if _is_backdated(path, record) and not any(_is_backdated(file, record) for file in outputs):
        record = _accepted(record, config, min(file.lstat().st_mtime_ns for file in outputs))
        _write(path, record)
    if record.is_current(config):
        for file in (path, *outputs):
            if _is_backdated(file, record):
                _shift_date(file, _BACKDATING_NS)
    else:
        for file in (*outputs, path):
            if not _is_backdated(file, record):
                _shift_date(file, -_BACKDATING_NS)


def _accepted(record: Record, config: Config, touched_ns: int) -> Record:
    """For outputs that `snakemake --touch`, or a rule of another kind, has since renewed."""
    files = {name: dependencies.file_named(name) for name in record.code}
    code = {name: _checksum_as_of(file, touched_ns) for name, file in files.items()}
    settings = {key: _setting(config, key) for key in record.settings}
    return Record(record.outputs, code, settings, touched_ns)


def _checksum_as_of(file: Path, time_ns: int) -> str:
    """A file that was edited while the job ran may not be what the job imported."""
    if file.exists() and time_ns < file.stat().st_mtime_ns <= time.time_ns():
        return _UNKNOWN
    return dependencies.checksum(file)


def _settings_read(selection: Config, config: Config) -> Iterator[tuple[str, Any]]:
    for section, value in selection.items():
        if value == config.get(section):
            yield section, value
        elif isinstance(value, dict):
            for key in value:
                yield f"{section}.{key}", _setting(config, f"{section}.{key}")


def _setting(config: Config, name: str) -> Any:
    """As it would be read back from a record."""
    section, _, key = name.partition(".")
    value = config.get(section)
    if key:
        value = value.get(key) if isinstance(value, dict) else None
    return json.loads(json.dumps(value))


def _dated_file(output: str) -> Path:
    """Snakemake dates a directory by a file inside it."""
    path = Path(output)
    return path / ".snakemake_timestamp" if path.is_dir() else path


def _is_backdated(file: Path, record: Record) -> bool:
    return file.lstat().st_mtime_ns < record.started_ns - _BACKDATING_NS // 2


def _shift_date(file: Path, shift_ns: int) -> None:
    status = file.lstat()
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns + shift_ns), follow_symlinks=False)


def _newest_first(folder: Path) -> Iterable[tuple[Path, Record]]:
    records = {}
    for file in folder.glob("[0-9a-f]*.json"):
        try:
            records[file] = Record(**json.loads(file.read_bytes()))
        except (OSError, ValueError, TypeError):
            tell(f"warning: {file} is damaged, so its job may miss a change; use --forceall")
    return sorted(records.items(), key=lambda item: -item[1].started_ns)


def _write(path: Path, record: Record) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(asdict(record)), encoding="utf-8")
