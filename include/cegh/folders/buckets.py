"""Folders that fsspec reaches: S3, and any other store that it has a driver for."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import fsspec

from cegh.folders.base import Credentials, File
from cegh.folders.remote import TIMEOUT_SECONDS, RemoteFolder
from cegh.market.clock import to_ns

_TIME_KEYS = ("LastModified", "mtime", "last_modified", "updated", "modify", "created")
_READERS_OF_AN_OBJECT_STORE = 8


class FsspecFolder(RemoteFolder):
    def _options(self, credentials: Credentials) -> dict[str, Any]:
        login = _without_empty(username=credentials.login, password=credentials.password)
        return login | dict(credentials.extra)

    def _upload_options(self) -> dict[str, str]:
        return {}

    @cached_property
    def _driver(self) -> Any:
        options = self._options(self._credentials())
        # Nothing is cached, since a listing must show what is there now.
        driver, _ = fsspec.url_to_fs(self._url, skip_instance_cache=True, use_listings_cache=False, **options)
        return driver

    @cached_property
    def _root(self) -> str:
        return str(self._driver._strip_protocol(self._url)).rstrip("/")

    @property
    def files_appear_whole(self) -> bool:  # type: ignore[override]
        # fsspec's asynchronous drivers are those of the object stores.
        return self._with_retries("reached", lambda: bool(self._driver.async_impl))

    @property
    def most_readers(self) -> int:  # type: ignore[override]
        return _READERS_OF_AN_OBJECT_STORE if self.files_appear_whole else 1

    def _exists(self) -> bool:
        return self._info(self._root) is not None

    def _list(self, is_skipped: Callable[[str], bool]) -> list[File]:
        if self.files_appear_whole:
            return list(self._objects(is_skipped))
        return list(self._files_below(self._root, is_skipped))

    def _objects(self, is_skipped: Callable[[str], bool]) -> Iterator[File]:
        found = self._driver.find(self._root, detail=True)
        if not found:
            # This fails if the bucket is not there, which must not pass for an empty folder.
            with suppress(PermissionError):
                self._driver.ls(self._root.partition("/")[0])
        for path, info in found.items():
            if path.endswith("/"):
                continue
            file = self._file(info)
            subfolders = file.name.split("/")[:-1]
            if not any(map(is_skipped, subfolders)):
                yield file

    def _files_below(self, path: str, is_skipped: Callable[[str], bool]) -> Iterator[File]:
        for entry in self._driver.ls(path or "/", detail=True):
            if entry["type"] == "directory":
                if not is_skipped(entry["name"].rstrip("/").rpartition("/")[2]):
                    yield from self._files_below(entry["name"], is_skipped)
                continue
            info = self._info(entry["name"]) if entry["type"] == "link" else entry
            if info and info["type"] == "file":
                yield self._file(info)

    def _info(self, path: str) -> Any:
        try:
            return self._driver.info(path)
        except FileNotFoundError:
            return None

    def _file(self, info: Mapping[str, Any]) -> File:
        name = info["name"].removeprefix(self._root).lstrip("/")
        modified_at = self._modified_at(info)
        tag = str(info.get("ETag") or info.get("etag") or "").strip('"')
        if not tag:
            return File(to_ns(modified_at), name, int(info["size"]))
        # A listing may have fractions of a second that a look at one file lacks.
        return File(to_ns(modified_at.replace(microsecond=0)), name, int(info["size"]), f":{tag}")

    def _modified_at(self, info: Mapping[str, Any]) -> datetime:
        """Each driver has its own name and form for the time."""
        stamps = [info[key] for key in _TIME_KEYS if info.get(key)]
        stamp = stamps[0] if stamps else self._driver.modified(info["name"])
        if isinstance(stamp, int | float):
            return datetime.fromtimestamp(stamp, UTC)
        if isinstance(stamp, str):
            is_in_ftp_form = stamp[:14].isdecimal()
            stamp = datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}" if is_in_ftp_form else stamp)
        modified_at: datetime = stamp.replace(tzinfo=stamp.tzinfo or UTC)
        return modified_at

    def _stat(self, name: str) -> File | None:
        info = self._info(f"{self._root}/{name}")
        if info and info["type"] == "file":
            return self._file(info)
        return None

    def _read(self, name: str) -> bytes | None:
        try:
            return bytes(self._driver.cat_file(f"{self._root}/{name}"))
        except FileNotFoundError:
            return None

    def _write(self, name: str, content: bytes) -> None:
        target = f"{self._root}/{name}"
        folder, _, file_name = target.rpartition("/")
        with tempfile.TemporaryDirectory() as scratch:
            # A bucket learns from the name of this file which type to serve it as.
            local = Path(scratch, file_name)
            local.write_bytes(content)
            if self.files_appear_whole:
                self._driver.put_file(str(local), target, **self._upload_options())
            else:
                temporary = f"{folder}/.{file_name}.tmp"
                self._driver.put_file(str(local), temporary)
                self._driver.mv(temporary, target)

    def _remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._driver.rm_file(f"{self._root}/{name}")


class S3Folder(FsspecFolder):
    extra = "s3"

    def _options(self, credentials: Credentials) -> dict[str, Any]:
        """The names in the extra are those of Airflow's AWS Connections."""
        # Their logs can quote a request, signature and all.
        for library in ("botocore", "aiobotocore", "s3fs"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        extra = credentials.extra
        keys = _without_empty(key=credentials.login, secret=credentials.password, token=extra.get("aws_session_token"))
        client = {name: extra[name] for name in ("endpoint_url", "region_name", "verify") if name in extra}
        limits = {"connect_timeout": TIMEOUT_SECONDS, "read_timeout": TIMEOUT_SECONDS, "retries": {"max_attempts": 1}}
        return keys | {"client_kwargs": client, "config_kwargs": limits}

    def _upload_options(self) -> dict[str, str]:
        # Without this, a CDN may go on showing a retracted value for a day.
        return {"CacheControl": "no-cache"}

    def _is_worth_another_try(self, error: Exception) -> bool:
        # botocore's timeouts are no TimeoutErrors.
        return super()._is_worth_another_try(error) and "Timeout" not in type(error).__name__

    def saved_at(self, file: File) -> datetime:
        """An object's own time is that of its upload. Tools like rclone keep the file's time in its metadata."""
        return self._with_retries("read", partial(self._time_in_metadata, file)) or file.modified_at

    def _time_in_metadata(self, file: File) -> datetime | None:
        try:
            metadata = self._driver.metadata(f"{self._root}/{file.name}")
        except FileNotFoundError:
            return None
        try:
            return datetime.fromtimestamp(float(metadata["mtime"]), UTC)
        except (KeyError, ValueError, OverflowError):
            return None


def _without_empty(**options: str | None) -> dict[str, Any]:
    return {name: text for name, text in options.items() if text}
