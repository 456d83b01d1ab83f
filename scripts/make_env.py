"""`make env`: fresh passwords and keys for docker-compose.yaml, and the folders it mounts."""

import base64
import os
import secrets
import sys
from pathlib import Path

SECRETS = (
    "ADMIN_PASSWORD POSTGRES_PASSWORD AIRFLOW_DB_PASSWORD CEGH_DB_PASSWORD REDIS_PASSWORD API_SECRET_KEY JWT_SECRET"
)
IMAGE_UID = 50000


def main(path: Path) -> None:
    if path.exists():
        sys.exit(f"{path} exists and was left alone: the databases only open with its passwords.")
    values = {name: secrets.token_hex(12 if name == "ADMIN_PASSWORD" else 32) for name in SECRETS.split()}
    values["FERNET_KEY"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
    values["AIRFLOW_UID"] = str(os.getuid() or IMAGE_UID)
    data = path.parent / "data"
    for name in ("config", "inbox", "published", "backup"):
        (data / name).mkdir(parents=True, exist_ok=True)
        (data / name).chmod(0o775)  # the containers' user is in group 0, which matters where root runs this
    (data / "config/cegh.toml").touch()
    path.touch(0o600)
    path.write_text("".join(f"{name}={value}\n" for name, value in values.items()))
    print(f"Wrote {path}. Sign in as admin with its ADMIN_PASSWORD, and keep a copy with your backups.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
