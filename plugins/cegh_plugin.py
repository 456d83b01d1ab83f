"""Registers the plugin where this folder is copied into an Airflow project. An installed package registers itself."""

from cegh_airflow.plugin import CeghPlugin

__all__ = ["CeghPlugin"]
