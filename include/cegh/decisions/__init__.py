"""What a person does. A kind of decision is one subclass of `base.Request`, listed in `kinds.py`."""
