"""`cegh-install-dags FOLDER`: give an existing Airflow the DAG files of this package."""

import argparse
import shutil
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description="Copy the CEGH DAG files into Airflow's DAG folder.")
    parser.add_argument("folder", type=Path, help="Airflow's DAG folder; older copies in it are replaced")
    folder = parser.parse_args().folder
    here = Path(__file__).resolve()
    # Beside the package in a wheel; at the top of a checkout.
    source = next(path for path in (here.parents[1] / "cegh_airflow_dags", here.parents[2] / "dags") if path.is_dir())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in sorted(source.glob("cegh_*.py")):
            print(shutil.copyfile(file, folder / file.name))
    except OSError as error:
        parser.error(str(error))
