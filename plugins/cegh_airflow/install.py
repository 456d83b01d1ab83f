"""`cegh-install-dags FOLDER`: give an existing Airflow the DAG files of this package."""

import argparse
import shutil
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description="Copy the CEGH DAG files into Airflow's DAG folder.")
    parser.add_argument("folder", type=Path, help="Airflow's DAG folder; older copies in it are replaced")
    folder = parser.parse_args().folder
    here = Path(__file__).resolve()
    # A wheel has the DAG files beside this package, and a checkout has them at its top.
    source = here.parents[1] / "cegh_airflow_dags"
    if not source.is_dir():
        source = here.parents[2] / "dags"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in sorted(source.glob("cegh_*.py")):
            print(shutil.copyfile(file, folder / file.name))
    except OSError as error:
        parser.error(str(error))
