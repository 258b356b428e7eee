"""Newton's equations: the potential, and the flow with its variations. Start reading at `flow.py`."""
