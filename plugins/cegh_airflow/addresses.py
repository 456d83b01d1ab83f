"""Where people reach this Airflow."""

from urllib.parse import urlsplit

from airflow.configuration import conf


def base_url() -> str:
    return str(conf.get("api", "base_url", fallback=None) or "http://localhost:8080").rstrip("/")


def base_path() -> str:
    return urlsplit(base_url()).path
