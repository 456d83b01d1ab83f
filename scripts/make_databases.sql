-- Airflow's metadata and the indices each get a database and a user of their own.
\getenv airflow_password AIRFLOW_DB_PASSWORD
\getenv cegh_password CEGH_DB_PASSWORD
CREATE USER airflow PASSWORD :'airflow_password';
CREATE USER cegh PASSWORD :'cegh_password';
CREATE DATABASE airflow OWNER airflow;
CREATE DATABASE cegh OWNER cegh;
REVOKE ALL ON DATABASE airflow, cegh FROM PUBLIC;
