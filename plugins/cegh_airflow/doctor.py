"""The doctor as a task, where Airflow's Connections can be read."""

import logging
from collections.abc import Iterator, Sequence

from airflow.sdk import get_current_context, task

from cegh.errors import UsageError
from cegh.installation import Installation
from cegh.monitoring.alerts import Channel
from cegh.monitoring.doctor import SET_A_CHANNEL, Diagnosis, Doctor
from cegh.settings import Settings
from cegh_airflow import alerts
from cegh_airflow.addresses import base_url
from cegh_airflow.connections import database_url, folder_credentials, with_connections

log = logging.getLogger(__name__)


class TaskDoctor(Doctor):
    def open(self, settings: Settings) -> Installation:
        return Installation(settings, credentials=folder_credentials, connection_url=database_url)

    def completed(self, settings: Settings) -> tuple[Settings, list[Diagnosis]]:
        wrong = []
        for connection_id in ("cegh_eex", "cegh_website", "cegh_heartbeat"):
            try:
                settings = with_connections(settings, connection_id)
            except UsageError as error:
                wrong.append(Diagnosis(connection_id, False, str(error), "Mend it under Admin, Connections."))
        return settings, wrong

    def channels(self, settings: Settings) -> Sequence[Channel]:
        return alerts.channels(settings)

    def other_channels(self, settings: Settings, found: Sequence[Channel]) -> Iterator[Diagnosis]:
        if not found:
            detail = "There is no channel, so nobody will be told of an incident."
            yield Diagnosis("alerts", False, detail, SET_A_CHANNEL)

    def link_url(self, settings: Settings) -> str:
        return base_url(settings)


@task(retries=1)
def diagnose() -> None:
    context = get_current_context()
    found = list(TaskDoctor(send=context["params"]["send"]).diagnoses())
    for part, ok, detail, remedy in found:
        verdict = {True: "works", False: "FAILS", None: "was not tried"}[ok]
        log.log(logging.ERROR if ok is False else logging.INFO, "%s %s. %s %s", part, verdict, detail, remedy)
    failing = ", ".join(diagnosis.part for diagnosis in found if diagnosis.ok is False)
    context["ti"].xcom_push("diagnoses", [diagnosis._asdict() for diagnosis in found])
    context["ti"].xcom_push("result", f"Failing: {failing}" if failing else "All that was tried works")
    if failing:
        # Whoever started it is watching.
        raise alerts.AlertedFailure(f"Failing: {failing}. The log above has each cause and remedy.")
