# `make env` writes the .env that this file needs. See docs/installing.md.

x-environment: &environment
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__AUTH_MANAGER: airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager
  AIRFLOW__CORE__LOAD_EXAMPLES: "false"
  AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
  AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run make env}
  AIRFLOW__API__SECRET_KEY: ${API_SECRET_KEY:?run make env}
  # Without a host in it, signing in works under whichever address and port.
  AIRFLOW__API__BASE_URL: ${AIRFLOW_BASE_URL:-/}
  AIRFLOW__FAB__ENABLE_PROXY_FIX: "true"
  FORWARDED_ALLOW_IPS: ${PROXY_ADDRESSES:-127.0.0.1,172.16.0.0/12,192.168.0.0/16}
  AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run make env}
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${AIRFLOW_DB_PASSWORD:?run make env}@postgres:5432/airflow
  AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg://airflow:${AIRFLOW_DB_PASSWORD:?run make env}@postgres:5432/airflow
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make env}@redis:6379/0
  AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"
  # There are five minutes between release and deadline, and a dead worker's task must be redone within them.
  AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: "60"
  AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: "90"
  AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL: "30"
  CEGH_HOME: /opt/cegh
  CEGH_CONFIG: /opt/cegh/config/cegh.toml
  CEGH_DATABASE_URL: postgresql://cegh:${CEGH_DB_PASSWORD:?run make env}@postgres:5432/cegh
  CEGH_LINK_URL: http://${AIRFLOW_BIND:-localhost}:${AIRFLOW_PORT:-8080}
  CEGH_SHARED_LOGIN: "true"
  CEGH_EEX_TOKEN: ${CEGH_EEX_TOKEN:-}

# By default, Docker keeps all that a container ever printed.
x-logging: &logging
  driver: json-file
  options:
    max-size: 10m
    max-file: "3"

x-airflow: &airflow
  build: .
  user: "${AIRFLOW_UID:?run make env}:0"
  environment: *environment
  volumes:
    - ./data/config:/opt/cegh/config:ro
    - ./data/inbox:/opt/cegh/inbox
    - ./data/published:/opt/cegh/published
    - ./data/backup:/opt/cegh/backup
    - logs:/opt/airflow/logs
  logging: *logging
  restart: unless-stopped
  depends_on:
    init:
      condition: service_completed_successfully

x-after-api: &after-api
  api-server:
    condition: service_healthy
  redis:
    condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:16
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make env}
      AIRFLOW_DB_PASSWORD: ${AIRFLOW_DB_PASSWORD:?run make env}
      CEGH_DB_PASSWORD: ${CEGH_DB_PASSWORD:?run make env}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./scripts/make_databases.sql:/docker-entrypoint-initdb.d/make_databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP, which opens only once the databases are made.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "postgres"]
      interval: 5s
    logging: *logging
    restart: unless-stopped

  redis:
    image: redis:7.2
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make env}
    command: ["redis-server", "--save", "", "--requirepass", "${REDIS_PASSWORD:?run make env}"]
    healthcheck:
      <<: *health
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
    logging: *logging
    restart: unless-stopped

  init:
    <<: *airflow
    environment:
      <<: *environment
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run make env}
    command:
      - bash
      - -ec
      - |
        airflow db migrate
        airflow users create --username admin --password "$$ADMIN_PASSWORD" --role Admin \
          --firstname Airflow --lastname Admin --email admin@example.org
        cegh decisions > /dev/null  # opening the store makes or migrates it
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *airflow
    command: ["airflow", "api-server", "--proxy-headers"]
    ports:
      - "${AIRFLOW_BIND:-127.0.0.1}:${AIRFLOW_PORT:-8080}:8080"
    healthcheck:
      <<: *health
      test: ["CMD", "curl", "--fail", "--silent", "http://localhost:8080/api/v2/version"]
      interval: 10s

  scheduler:
    <<: *airflow
    command: ["airflow", "scheduler", "--skip-serve-logs"]
    healthcheck:
      <<: *health
      test: ["CMD-SHELL", "airflow jobs check --job-type SchedulerJob --local"]
    depends_on: *after-api

  dag-processor:
    <<: *airflow
    command: ["airflow", "dag-processor"]
    healthcheck:
      <<: *health
      test: ["CMD-SHELL", "airflow jobs check --job-type DagProcessorJob --local"]

  triggerer:
    <<: *airflow
    command: ["airflow", "triggerer", "--skip-serve-logs"]
    healthcheck:
      <<: *health
      test: ["CMD-SHELL", "airflow jobs check --job-type TriggererJob --local"]

  # Workers hold no state: docker compose up --detach --scale worker=4
  worker:
    <<: *airflow
    command:
      - bash
      - -ec
      - |
        # A path in the base URL moves the execution API too.
        path=$$(sed -E 's|^[a-z]+://[^/]*||; s|/$$||' <<< "$$AIRFLOW__API__BASE_URL")
        export AIRFLOW__CORE__EXECUTION_API_SERVER_URL="http://api-server:8080$$path/execution/"
        exec airflow celery worker --skip-serve-logs "$$@"
      - worker
    environment:
      <<: *environment
      DUMB_INIT_SETSID: "0"  # so that stopping lets running tasks finish
    deploy:
      replicas: 2
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --destination "celery@$$HOSTNAME"
    stop_grace_period: 2m
    depends_on: *after-api

  # Once a day, it deletes the watchdog's runs and logs that are more than two weeks old.
  cleaner:
    <<: *airflow
    command: ["bash", "-ec", "while true; do cegh-clean-airflow; touch /tmp/cleaned; sleep 1d; done"]
    healthcheck:
      <<: *health
      test: ["CMD-SHELL", "find /tmp/cleaned -mmin -1500 | grep -q ."]
      start_period: 10m

  site:
    image: nginx:1.28-alpine
    volumes:
      - ./data/published:/srv/published:ro
      - ./scripts/site.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - "${SITE_BIND:-127.0.0.1}:${SITE_PORT:-8090}:80"
    healthcheck:
      <<: *health
      test: ["CMD", "nc", "-z", "127.0.0.1", "80"]
    logging: *logging
    restart: unless-stopped

volumes:
  postgres:
  logs:
