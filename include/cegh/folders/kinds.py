"""Choosing the kind of folder by its address."""

from collections.abc import Callable

from cegh.folders.base import Credentials, Folder
from cegh.folders.remote import Memory


def remote_folder(url: str, credentials: Callable[[], Credentials], memory: Memory) -> Folder:
    """Nothing is connected, and no driver is imported, until the folder is first used."""
    scheme = url.partition("://")[0]
    if scheme in ("sftp", "ssh"):
        from cegh.folders.sftp import SftpFolder

        return SftpFolder(url, credentials, memory)

    from cegh.folders.buckets import FsspecFolder, S3Folder

    if scheme in ("s3", "s3a"):
        return S3Folder(url, credentials, memory)
    return FsspecFolder(url, credentials, memory)
