#!/usr/bin/env bash
# Tries the three ways into an existing Airflow, in a clean environment outside the checkout:
# a wheel, pip from git (the last commit), and copying the folders. The copy runs at the lowest versions allowed.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
uv="$root/.venv/bin/uv"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH "${!AIRFLOW@}" "${!CEGH_@}"
export AIRFLOW__CORE__LOAD_EXAMPLES=false CEGH_DEMO=true

"$uv" build --quiet --wheel --out-dir dist "$root"
"$root/.venv/bin/python" -m venv venv
export VIRTUAL_ENV="$work/venv" PATH="$work/venv/bin:$PATH"

quietly() { "$@" > last.log 2>&1 || { tail -n 60 last.log; echo "Failed: $*"; exit 1; }; }
begin() { export AIRFLOW_HOME="$work/$1" CEGH_HOME="$work/$1/cegh"; mkdir "$1"; }
publishes() {
  quietly "$@" samples "$CEGH_HOME/inbox" --from 2019-02-01 --to 2019-02-28
  quietly airflow db migrate
  quietly airflow dags test cegh_fm22 2019-02-22
  grep -qx '03-19 100.000 %' "$CEGH_HOME/published/fm22.txt"
  quietly "$@" verify
  quietly python -c '
from airflow import plugins_manager
from sqlalchemy import create_engine

assert not plugins_manager.get_import_errors(), plugins_manager.get_import_errors()
assert "/cegh" in [app["url_prefix"] for app in plugins_manager.get_fastapi_plugins()[0]]

from cegh.store.database import migrate
from cegh_airflow.ui.pages import page

assert b"sign in" in page("refusal.html", 401, indices=[], status=401, path="/").body
migrate(create_engine("sqlite://").connect())'
  echo "$(basename "$AIRFLOW_HOME"): published 03-19 100.000 %"
}

begin wheel
"$uv" pip install --quiet --compile-bytecode --constraint "$root/requirements.txt" dist/*.whl
quietly cegh-install-dags "$AIRFLOW_HOME/dags"
publishes cegh

# Nothing listens on port 9, so a driver that is there gets as far as being refused.
remote() {
  AWS_ACCESS_KEY_ID=made-up AWS_SECRET_ACCESS_KEY=made-up AWS_EC2_METADATA_DISABLED=true AWS_ENDPOINT_URL=http://127.0.0.1:9 \
    CEGH_INBOX=sftp://127.0.0.1:9/inbox CEGH_PUBLISHED=s3://made-up/published "$@" doctor --send --format csv > doctor.csv || true
}
says() {
  for words in "$@"; do grep -qF "$words" doctor.csv || { cat doctor.csv; echo "Not said: $words"; exit 1; }; done
}
remote cegh
says 'cegh-indices[sftp]' 'cegh-indices[s3]'
"$uv" pip install --quiet --constraint "$root/requirements.txt" "$(echo dist/*.whl)[s3,sftp]"
remote cegh
says 'Connect call failed' 'Could not connect to the endpoint'
echo "wheel: names the missing drivers, and uses them once they are there"

begin git
quietly pip uninstall --yes cegh-indices
quietly pip install --constraint "$root/requirements.txt" "git+file://$root"
quietly cegh-install-dags "$AIRFLOW_HOME/dags"
publishes cegh

begin copy
"$uv" venv --quiet --python "$root/.venv/bin/python" lowest
export VIRTUAL_ENV="$work/lowest" PATH="$work/lowest/bin:$PATH"
"$uv" pip install --quiet --resolution lowest-direct --requirements "$root/pyproject.toml" \
  --extra postgres --extra s3 --extra sftp
cp -r "$root/dags" "$root/plugins" "$root/include" "$AIRFLOW_HOME"
copied=(env PYTHONPATH="$AIRFLOW_HOME/include" python -m cegh)
publishes "${copied[@]}"
CEGH_ALERT_APPRISE_URLS=json://127.0.0.1:9 remote "${copied[@]}"
says 'Connect call failed' 'Could not connect to the endpoint' 'Connection error'
echo "copy: did so on Airflow $(airflow version), with each dependency at its lower bound"
