"""sFTP that checks the host key. fsspec's own knows no known_hosts, and trusts any key."""

import io
from contextlib import suppress
from typing import Any
from urllib.parse import SplitResult, unquote

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

from cegh.errors import FolderError
from cegh.folders.base import Credentials

_ADVICE = "Check it with the server's owner. Then add it to ~/.ssh/known_hosts, or to the Connection as host_key."


class _Refuse(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
    def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
        raise FolderError(f"The host key of {hostname}, {key.fingerprint}, is not known. {_ADVICE}")


class _Checked(SFTPFileSystem):  # type: ignore[misc]
    cachable = False

    def _connect(self) -> None:
        options = dict(self.ssh_kwargs)
        self.client = paramiko.SSHClient()
        self.client.set_missing_host_key_policy(_Refuse())
        name = self.host if options["port"] == 22 else f"[{self.host}]:{options['port']}"
        if host_key := options.pop("host_key"):
            entry = paramiko.hostkeys.HostKeyEntry.from_line(f"{name} {host_key}")
            if entry is None:
                raise FolderError("The Connection's host_key must look like 'ssh-ed25519 AAAA...'.")
            self.client.get_host_keys().add(name, entry.key.get_name(), entry.key)
        else:
            self.client.load_system_host_keys()
        try:
            self.client.connect(self.host, **options)
            self.ftp = self.client.open_sftp()
        except BaseException as error:
            self.client.close()
            if isinstance(error, paramiko.BadHostKeyException):
                raise FolderError(f"The host key of {name} has changed to {error.key.fingerprint}. {_ADVICE}") from None
            raise
        self.ftp.get_channel().settimeout(options["timeout"])

    def cat_file(self, path: str) -> bytes:
        self.ftp.getfo(path, content := io.BytesIO())  # asks ahead, where a plain read waits for each block
        return content.getvalue()


def connect(url: SplitResult, credentials: Credentials, timeout: float) -> Any:
    """The extra's names are those of Airflow's SSH Connections. Without any, ssh's agent and keys are tried."""
    extra, password = credentials.extra, credentials.password or unquote(url.password or "") or None
    key = _private_key(extra["private_key"], extra.get("private_key_passphrase")) if "private_key" in extra else None
    is_given = bool(password or key or extra.get("key_file"))
    return _Checked(
        url.hostname,
        port=url.port or 22,
        username=credentials.login or unquote(url.username or "") or None,
        password=password,
        pkey=key,
        key_filename=extra.get("key_file"),
        look_for_keys=not is_given,
        allow_agent=not is_given,
        host_key=extra.get("host_key"),
        timeout=timeout,
    )


def _private_key(text: str, passphrase: str | None) -> Any:
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        with suppress(paramiko.SSHException, ValueError):
            return kind.from_private_key(io.StringIO(text), passphrase)
    raise FolderError("The Connection's private_key cannot be read. Check it, and its private_key_passphrase.")
