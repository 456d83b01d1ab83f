"""What extends Airflow: the timetable, the shared tasks, alerts and the Indices page."""

import sys
from importlib.util import find_spec
from pathlib import Path

if find_spec("cegh") is None:
    # The folders were copied into an Airflow project, which puts plugins/ on the path but not include/.
    sys.path.append(str(Path(__file__).resolve().parents[2] / "include"))
