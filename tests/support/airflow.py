"""Talking to a running Airflow as a user would."""

import os
import shutil
import time
from urllib.parse import quote

import pytest
import requests

from scripts.local_airflow import ROOT

INDEX_DAGS = ("cegh_eod", "cegh_fm22", "cegh_fq22", "cegh_fm_reference")
SCHEDULED_DAGS = (*INDEX_DAGS, "cegh_settlements", "cegh_watchdog", "cegh_housekeeping")


def missing(name):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def program(name):
    if not (path := shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        missing(name)
    return path


def eventually(probe, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(1)
    return result


class Api:
    def __init__(self, url, user, password):
        login = requests.post(f"{url}/auth/token", json={"username": user, "password": password}, timeout=60)
        self.url, self.headers = url, {"Authorization": f"Bearer {login.json()['access_token']}"}

    def fetch(self, path):
        return requests.get(self.url + path, headers=self.headers, timeout=60)

    def __call__(self, path, method="GET", **body):
        url = f"{self.url}/api/v2/{path}"
        # With its metadata on SQLite, Airflow can fail to write while its scheduler is busy.
        for _ in range(3):
            reply = requests.request(method, url, json=body or None, headers=self.headers, timeout=60)
            if reply.ok or "Database error" not in reply.text:
                break
        assert reply.ok, reply.text
        return reply.json()

    def await_dags(self, count=None):
        eventually(lambda: len(self("dags")["dags"]) == (count or len(list((ROOT / "dags").glob("*.py")))))

    def trigger(self, dag_id, logical_date=None, **conf):
        run = self(f"dags/{dag_id}/dagRuns", "POST", logical_date=logical_date, conf=conf)
        return f"dags/{dag_id}/dagRuns/{quote(run['dag_run_id'])}"

    def runs(self, dag_id, run_type):
        runs = self(f"dags/{dag_id}/dagRuns?run_type={run_type}&order_by=id")["dag_runs"]
        return [f"dags/{dag_id}/dagRuns/{quote(run['dag_run_id'])}" for run in runs]

    def outcome(self, run, seconds=180):
        return eventually(lambda: (state := self(run)["state"]) in ("success", "failed") and state, seconds)

    def task(self, run, task_id):
        return self(f"{run}/taskInstances/{task_id}")

    def await_task(self, run, task_id, state):
        return eventually(lambda: (task := self.task(run, task_id))["state"] == state and task)

    def xcom(self, run, task_id, key="return_value"):
        return self(f"{run}/taskInstances/{task_id}/xcomEntries/{key}")["value"]

    def question(self, subject):
        """The open request under Required Actions whose subject starts so."""

        def find():
            found = self("dags/cegh_review/dagRuns/~/hitlDetails?response_received=false&state=awaiting_input")
            return next((request for request in found["hitl_details"] if request["subject"].startswith(subject)), None)

        question = eventually(find)
        return question | {"run": f"dags/cegh_review/dagRuns/{quote(question['task_instance']['dag_run_id'])}"}

    def answer(self, question, option, **form):
        chosen = next(offered for offered in question["options"] if offered.startswith(option))
        request = f"{question['run']}/taskInstances/ask/-1/hitlDetails"
        return self.answer_by(question, lambda: self(request, "PATCH", chosen_options=[chosen], params_input=form))

    def answer_by(self, question, respond):
        """Airflow can lose an answer that comes within seconds of the question, and then asks again."""

        def is_taken():
            state = self.task(question["run"], "ask")["state"]
            if state == "awaiting_input":
                time.sleep(3)
                respond()
            return state == "success"

        eventually(is_taken)
        return self.outcome(question["run"])
