"""moto's S3 server on loopback, with made-up credentials: for the tests and the benchmark."""

import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Self

import boto3

from scripts.local_airflow import free_port


class LocalS3:
    def __init__(self, log: Path) -> None:
        self.log, self.port = log, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": "made-up-key",
            "AWS_SECRET_ACCESS_KEY": "made-up-secret",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        made_up = {"aws_access_key_id": "made-up-key", "aws_secret_access_key": "made-up-secret"}
        self.client: Any = boto3.client("s3", endpoint_url=self.url, region_name="us-east-1", **made_up)

    def __enter__(self) -> Self:
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(self.port)]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        await_port(self.port, self._process)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()


def await_port(port: int, process: "subprocess.Popen[bytes]") -> None:
    while process.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise RuntimeError(f"{process.args!r} has ended.")
