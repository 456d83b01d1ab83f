FROM apache/airflow:slim-3.3.2-python3.11

COPY --chown=airflow:root pyproject.toml requirements.txt README.md /tmp/cegh/
COPY --chown=airflow:root dags /tmp/cegh/dags
COPY --chown=airflow:root include /tmp/cegh/include
COPY --chown=airflow:root plugins /tmp/cegh/plugins

# As constraints, so that the image gets the tested versions without the development tools.
RUN pip install --no-cache-dir --constraint /tmp/cegh/requirements.txt "/tmp/cegh[postgres,cluster,s3,sftp]" \
    && cegh-install-dags /opt/airflow/dags \
    && rm -rf /tmp/cegh

# Everyone who runs `cegh` in a container has the same login name.
ENV CEGH_SHARED_LOGIN=true
