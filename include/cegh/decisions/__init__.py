"""What a person does: approve, reject, enter, exclude, excuse, withdraw."""
