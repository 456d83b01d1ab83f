"""A folder at a URL, through fsspec. Nothing of fsspec's own is cached, and no failure passes for "not there"."""

import json
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

import fsspec

from cegh.errors import FolderError, printable, without_secrets
from cegh.folders.base import Credentials, File, Folder
from cegh.market.clock import to_ns

_EXTRAS = {"s3": "s3", "s3a": "s3", "sftp": "sftp", "ssh": "sftp"}
_TIME_KEYS = ("LastModified", "mtime", "last_modified", "updated", "modify", "created")
_MOST_SINGLE_LOOKS = 20
_TIMEOUT_SECONDS = 20


class Memory(Protocol):
    """Outlasts the process."""

    def recall(self) -> str | None: ...

    def keep(self, text: str) -> None: ...


class RemoteFolder(Folder):
    def __init__(self, url: str, credentials: Callable[[], Credentials], memory: Memory) -> None:
        self._url, self._credentials, self._memory = url, credentials, memory
        self._scheme, _, rest = url.partition("://")
        self.address = printable(f"{self._scheme}://{rest.rpartition('@')[2].partition('?')[0]}".rstrip("/"))
        password = rest.rpartition("@")[0].partition(":")[2]
        self._secrets = [password, unquote(password), rest.partition("?")[2], os.environ.get("AWS_SECRET_ACCESS_KEY")]

    @cached_property
    def _fs(self) -> Any:
        credentials = self._credentials()
        self._secrets += [credentials.password, *(str(v) for v in credentials.extra.values() if len(str(v)) > 7)]
        for library in ("paramiko", "botocore", "aiobotocore", "s3fs"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        try:
            if _EXTRAS.get(self._scheme) == "sftp":
                from cegh.folders.sftp import connect

                return connect(urlsplit(self._url), credentials, _TIMEOUT_SECONDS)
            options = _s3_options(credentials) if _EXTRAS.get(self._scheme) == "s3" else _options(credentials)
            return fsspec.url_to_fs(self._url, skip_instance_cache=True, use_listings_cache=False, **options)[0]
        except ImportError as error:
            extra = _EXTRAS.get(self._scheme)
            install = f"pip install '/path/to/checkout[{extra}]', that is cegh-indices[{extra}]" if extra else error
            raise FolderError(f"{self.address} needs a driver that is not installed: {install}.") from None

    @cached_property
    def _root(self) -> str:
        return str(self._fs._strip_protocol(self._url)).rstrip("/")

    @property
    def files_appear_whole(self) -> bool:  # type: ignore[override]
        with self._failing("reached"):
            return bool(self._fs.async_impl)

    @property
    def most_readers(self) -> int:  # type: ignore[override]
        return 8 if self.files_appear_whole else 1

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except FolderError:
            raise
        except Exception as error:  # each driver has exceptions of its own
            self.close()
            raise FolderError(f"{self.address} cannot be {what} ({without_secrets(error, self._secrets)}).") from None

    def listing(self, is_skipped: Callable[[str], bool]) -> list[File]:
        with self._failing("listed"):
            return list(self._below(self._root, is_skipped))

    def _below(self, path: str, is_skipped: Callable[[str], bool]) -> Iterator[File]:
        if not self.files_appear_whole:
            for listed in self._fs.ls(path or "/", detail=True):
                info = self._info(listed["name"]) if listed["type"] == "link" else listed
                if info and info["type"] == "file":
                    yield self._file(info)
                elif listed["type"] == "directory" and not is_skipped(listed["name"].rstrip("/").rpartition("/")[2]):
                    yield from self._below(listed["name"], is_skipped)
            return
        found = self._fs.find(path, detail=True)
        if not found:
            # An object store has no empty folders, but a bucket that is not there is no empty folder either.
            with suppress(PermissionError):
                self._fs.ls(path.partition("/")[0])
        for file in (self._file(info) for name, info in found.items() if not name.endswith("/")):
            if not any(map(is_skipped, file.name.split("/")[:-1])):
                yield file

    def _info(self, path: str) -> Any:
        try:
            return self._fs.info(path)
        except FileNotFoundError:
            return None

    def _file(self, info: Mapping[str, Any]) -> File:
        stamp = next((info[key] for key in _TIME_KEYS if info.get(key)), None) or self._fs.modified(info["name"])
        at = datetime.fromtimestamp(stamp, UTC) if isinstance(stamp, int | float) else stamp
        if isinstance(at, str):
            at = datetime.fromisoformat(f"{at[:8]}T{at[8:]}" if at[:14].isdecimal() else at)
        tag = str(info.get("ETag") or info.get("etag") or "").strip('"')
        # A listing may have fractions of a second that a look at one file lacks.
        at = at.replace(tzinfo=at.tzinfo or UTC, microsecond=0 if tag else at.microsecond)
        return File(to_ns(at), info["name"].removeprefix(self._root).lstrip("/"), int(info["size"]), tag and f":{tag}")

    def stat(self, name: str) -> File | None:
        with self._failing("read"):
            info = self._info(f"{self._root}/{name}")
            return self._file(info) if info and info["type"] == "file" else None

    def saved_at(self, file: File) -> datetime:
        """An object's own time is that of its upload. Tools like rclone keep the file's in its metadata."""
        if _EXTRAS.get(self._scheme) == "s3":
            with self._failing("read"), suppress(FileNotFoundError, KeyError, ValueError, OverflowError):
                return datetime.fromtimestamp(float(self._fs.metadata(f"{self._root}/{file.name}")["mtime"]), UTC)
        return file.modified_at

    def read(self, name: str) -> bytes | None:
        with self._failing("read"), suppress(FileNotFoundError):
            return bytes(self._fs.cat_file(f"{self._root}/{name}"))
        return None

    def hashes(self, names: Sequence[str]) -> dict[str, str]:
        """Only a file that has changed since it was last read is read again."""
        if len(names) > _MOST_SINGLE_LOOKS:
            wanted = set(names)
            with self._failing("listed"):
                there = self._below(self._root, lambda _: False) if self._info(self._root) else iter(())
                files = [file for file in there if file.name in wanted]
        else:
            files = list(filter(None, map(self.stat, names)))
        known: dict[str, list[str]] = json.loads(self._memory.recall() or "{}")
        if new := [file for file in files if known.get(file.name, [""])[0] != file.version]:
            found = super().hashes([file.name for file in new])
            known |= {file.name: [file.version, found.get(file.name, "")] for file in new}
            # Where only the time tells, another change in the same second would go unseen.
            fresh = {
                file.name for file in new if not file.tag and (datetime.now(UTC) - file.modified_at).total_seconds() < 3
            }
            self._memory.keep(json.dumps({name: entry for name, entry in known.items() if name not in fresh}))
        return {file.name: known[file.name][1] for file in files}

    def write(self, files: Mapping[str, bytes]) -> None:
        with self._failing("written"), tempfile.TemporaryDirectory() as scratch:
            for name, content in files.items():
                folder, _, base = f"{self._root}/{name}".rpartition("/")
                # From a file of the same name, by which a bucket learns the type to serve it as.
                (local := Path(scratch, base)).write_bytes(content)
                if self.files_appear_whole:
                    self._fs.put_file(str(local), f"{folder}/{base}")
                else:
                    self._fs.put_file(str(local), f"{folder}/.{base}.tmp")
                    self._fs.mv(f"{folder}/.{base}.tmp", f"{folder}/{base}")

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            with self._failing("written"), suppress(FileNotFoundError):
                self._fs.rm_file(f"{self._root}/{name}")

    def close(self) -> None:
        """The next use connects again."""
        if _EXTRAS.get(self._scheme) == "sftp" and "_fs" in vars(self):
            vars(self).pop("_fs").client.close()


def _options(credentials: Credentials) -> dict[str, Any]:
    given = {"username": credentials.login, "password": credentials.password}
    return {name: text for name, text in given.items() if text} | dict(credentials.extra)


def _s3_options(credentials: Credentials) -> dict[str, Any]:
    """The extra's names are those of Airflow's AWS Connections."""
    extra = credentials.extra
    given = {"key": credentials.login, "secret": credentials.password, "token": extra.get("aws_session_token")}
    limits = {"connect_timeout": _TIMEOUT_SECONDS, "read_timeout": _TIMEOUT_SECONDS, "retries": {"max_attempts": 1}}
    client = {name: extra[name] for name in ("endpoint_url", "region_name", "verify") if name in extra}
    return {name: text for name, text in given.items() if text} | {"client_kwargs": client, "config_kwargs": limits}
