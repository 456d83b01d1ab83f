"""Settings from the environment (`CEGH_…`) or one TOML file: what they are, what is refused, what is doubted."""

from cegh.settings.loading import load_settings
from cegh.settings.model import Codes, Settings

__all__ = ["Codes", "Settings", "load_settings"]
