"""Where people reach this Airflow."""

from urllib.parse import urlsplit

from airflow.configuration import conf

from cegh.settings import Settings


def configured_url() -> str:
    """It may be just a path, so that signing in works under whichever host and port."""
    return str(conf.get("api", "base_url", fallback=None) or "").rstrip("/")


def base_path() -> str:
    return urlsplit(configured_url()).path


def base_url(settings: Settings) -> str:
    """This is for links that leave Airflow."""
    if urlsplit(configured_url()).netloc:
        return configured_url()
    host = settings.link_url.get_secret_value().rstrip("/") if settings.link_url else "http://localhost:8080"
    return host.replace("//0.0.0.0", "//localhost") + base_path()
