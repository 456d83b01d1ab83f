"""OpenSSH and nginx on loopback, each with its own keys and settings."""

import getpass
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from scripts.local_airflow import free_port
from scripts.local_s3 import await_port
from tests.support.airflow import program


@contextmanager
def running(port, log, *command):
    with log.open("ab") as stream:
        process = subprocess.Popen(command, stdout=stream, stderr=stream)
    try:
        await_port(port, process)
        yield process
    finally:
        process.terminate()
        process.wait()


def new_key(path):
    subprocess.run([program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", path], check=True)
    return path.with_suffix(".pub").read_text().strip()


@contextmanager
def sftp_server(folder, command="internal-sftp", certified=False):
    """`home` is that of a user who has the key, and knows the host, or the authority that `certified` it."""
    port, home = free_port(), folder / "user"
    (home / ".ssh").mkdir(parents=True)
    (files := folder / "files").mkdir()
    host_key = new_key(folder / "host_key")
    (folder / "authorized").write_text(new_key(home / ".ssh/id_ed25519"))
    (home / ".ssh/known_hosts").write_text(f"[127.0.0.1]:{port} {host_key}\n")
    certificate = ""
    if certified:
        authority = new_key(folder / "authority")
        (home / ".ssh/known_hosts").write_text(f"@cert-authority [127.0.0.1]:{port} {authority}\n")
        signing = ["-q", "-s", folder / "authority", "-I", "made-up", "-h", "-n", "127.0.0.1", folder / "host_key.pub"]
        subprocess.run([program("ssh-keygen"), *signing], check=True)
        certificate = f"HostCertificate {folder}/host_key-cert.pub\n"
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host_key\nAuthorizedKeysFile {folder}/authorized\n"
        "StrictModes no\nPasswordAuthentication no\nPidFile none\nSubsystem sftp internal-sftp\n"
        f"ForceCommand {command}\n{certificate}"
    )
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    with running(port, folder / "sshd.log", program("sshd"), "-D", "-e", "-f", folder / "sshd_config") as process:
        url, key = f"sftp://{getpass.getuser()}@127.0.0.1:{port}{files}", (home / ".ssh/id_ed25519").read_text()
        yield SimpleNamespace(url=url, files=files, home=home, host_key=host_key, private_key=key, process=process)


def nginx(folder, port, server):
    temporary = "".join(
        f"{kind}_temp_path {folder}/nginx-{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (config := folder / f"nginx-{port}.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx-{port}.pid; error_log stderr; events {{}}\n"
        f"http {{ include /etc/nginx/mime.types; access_log off; {temporary}\n{server} }}"
    )
    return running(port, folder / "nginx.log", program("nginx"), "-e", "stderr", "-c", config)
