"""The pre-test and the relay experiment, which give a record."""
