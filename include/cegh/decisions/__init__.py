"""What a person does. A kind of decision is one subclass of `base.Request`; the command line and Airflow find it."""
