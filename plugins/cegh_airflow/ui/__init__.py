"""What people see in Airflow: the Indices page, and the notes on runs."""
