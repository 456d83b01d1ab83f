"""One sFTP session, through AsyncSSH. It checks the host key, and never waits long for a server that is silent."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import SplitResult, unquote

import asyncssh
from fsspec.asyn import get_loop

from cegh.errors import FolderError
from cegh.folders import remote
from cegh.folders.base import Credentials

_BYTES_AT_A_TIME = 1_000_000
"""The timeout is for each piece, so that a large file on a slow line still arrives."""
_ADVICE = "Check it with the server's owner. Then add it to ~/.ssh/known_hosts, or to the Connection as host_key."

T = TypeVar("T")
logging.getLogger("asyncssh").setLevel(logging.CRITICAL)


class Entry(NamedTuple):
    mode: int
    size: int
    modified_seconds: int


class Session:
    """Its failures are FileNotFoundError, PermissionError and TimeoutError where they fit, and else AsyncSSH's."""

    def __init__(self, url: SplitResult, credentials: Credentials) -> None:
        self._connection = _connect(url, credentials)
        try:
            # A name that is not UTF-8 then keeps its bytes, as on a local disk.
            self._sftp = _wait_for(lambda: self._connection.start_sftp_client(path_errors="surrogateescape"))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        get_loop().call_soon_threadsafe(self._connection.abort)

    def entries(self, folder: str) -> dict[str, Entry]:
        names, found = self._sftp.scandir(folder), {}

        async def next_thousand() -> bool:
            for _ in range(1000):
                name = await anext(names, None)
                if name is None:
                    return False
                if name.filename not in (".", ".."):
                    found[str(name.filename)] = _entry(name.attrs)
            return True

        while _wait_for(next_thousand):
            pass
        return found

    def stat(self, path: str) -> Entry | None:
        try:
            return _entry(_wait_for(lambda: self._sftp.stat(path)))
        except FileNotFoundError:
            return None

    def read(self, path: str) -> bytes:
        file: Any = _wait_for(lambda: self._sftp.open(path, "rb"))
        content = bytearray()
        while True:
            piece: bytes = _wait_for(partial(file.read, _BYTES_AT_A_TIME, len(content)))
            if not piece:
                break
            content += piece
        _wait_for(file.close)
        return bytes(content)

    def write(self, path: str, content: bytes) -> None:
        file = _wait_for(lambda: self._sftp.open(path, "wb"))
        for start in range(0, len(content), _BYTES_AT_A_TIME):
            _wait_for(partial(file.write, content[start : start + _BYTES_AT_A_TIME], start))
        _wait_for(file.close)

    def make_folders(self, path: str) -> None:
        _wait_for(lambda: self._sftp.makedirs(path, exist_ok=True))

    def remove(self, path: str) -> None:
        _wait_for(lambda: self._sftp.remove(path))

    def replace(self, source: str, target: str) -> None:
        """Only OpenSSH's extension is sure to replace a file in one step. Other servers get the next best."""
        with suppress(asyncssh.SFTPOpUnsupported, PermissionError):
            _wait_for(lambda: self._sftp.posix_rename(source, target))
            return
        try:
            _wait_for(lambda: self._sftp.rename(source, target))
        except (asyncssh.SFTPFailure, asyncssh.SFTPFileAlreadyExists):
            # A plain rename may refuse to overwrite. A reader can then miss the file, but never sees a part of it.
            with suppress(FileNotFoundError):
                self.remove(target)
            _wait_for(lambda: self._sftp.rename(source, target))


def _wait_for(request: Callable[[], Awaitable[T]]) -> T:
    """Runs one request in fsspec's background thread, since the caller's thread may have an event loop already."""

    async def with_timeout() -> T:
        async with asyncio.timeout(remote.TIMEOUT_SECONDS):
            return await request()

    try:
        return asyncio.run_coroutine_threadsafe(with_timeout(), get_loop()).result()
    except TimeoutError:
        raise TimeoutError(f"The server gave no answer for {remote.TIMEOUT_SECONDS} seconds") from None
    except (asyncssh.SFTPNoSuchFile, asyncssh.SFTPNoSuchPath) as error:
        raise FileNotFoundError(error.reason) from None
    except (asyncssh.SFTPPermissionDenied, asyncssh.PermissionDenied) as error:
        raise PermissionError(error.reason) from None


def _entry(attributes: asyncssh.SFTPAttrs) -> Entry:
    return Entry(attributes.permissions or 0, attributes.size or 0, attributes.mtime or 0)


class _Witness(asyncssh.SSHClient):
    """It is asked about a host key that is not known. It refuses the key, and keeps its fingerprint for the message."""

    fingerprint = ""

    def validate_host_public_key(self, host: str, addr: str, port: int, key: asyncssh.SSHKey) -> bool:
        self.fingerprint = key.get_fingerprint()
        return False


def _connect(url: SplitResult, credentials: Credentials) -> asyncssh.SSHClientConnection:
    host, port, witness = url.hostname or "", url.port or 22, _Witness()
    name = host if port == 22 else f"[{host}]:{port}"
    options = _login(url, credentials) | {"known_hosts": _known_hosts(name, credentials), "config": None}
    try:
        return _wait_for(lambda: asyncssh.connect(host, port, client_factory=lambda: witness, **options))
    except asyncssh.HostKeyNotVerifiable as error:
        shown = witness.fingerprint or error.reason
        raise FolderError(f"The host key of {name} is not known, or has changed ({shown}). {_ADVICE}") from None


def _login(url: SplitResult, credentials: Credentials) -> dict[str, Any]:
    """The names in the extra are those of Airflow's SSH Connections. Without any, ssh's agent and keys are tried."""
    options: dict[str, Any] = {}
    username = credentials.login or unquote(url.username or "")
    if username:
        options["username"] = username
    password = credentials.password or unquote(url.password or "") or None
    keys = _private_keys(credentials, password)
    if password or keys:
        options |= {"password": password, "client_keys": keys or None, "agent_path": None}
    return options


def _private_keys(credentials: Credentials, password: str | None) -> list[asyncssh.SSHKey]:
    extra, keys = credentials.extra, []
    passphrase = extra.get("private_key_passphrase") or password
    try:
        if extra.get("private_key"):
            keys.append(asyncssh.import_private_key(extra["private_key"], passphrase))
        if extra.get("key_file"):
            keys.append(asyncssh.read_private_key(extra["key_file"], passphrase))
    except (ValueError, OSError):
        raise FolderError(
            "The Connection's private_key or key_file cannot be read. Check it, and its private_key_passphrase."
        ) from None
    return keys


def _known_hosts(name: str, credentials: Credentials) -> asyncssh.SSHKnownHosts:
    """Gives the Connection's key alone if it has one, and else all that ssh itself would trust."""
    known = asyncssh.SSHKnownHosts()
    host_key = credentials.extra.get("host_key")
    if host_key:
        try:
            asyncssh.import_public_key(host_key)
        except ValueError:
            raise FolderError("The Connection's host_key must look like 'ssh-ed25519 AAAA...'.") from None
        known.load(f"{name} {host_key}")
        return known
    file = Path("~/.ssh/known_hosts").expanduser()
    lines = file.read_text(errors="replace").splitlines() if file.exists() else []
    for line in lines:
        # Like ssh, go on after a line that cannot be understood.
        with suppress(ValueError):
            known.load(line)
    return known
