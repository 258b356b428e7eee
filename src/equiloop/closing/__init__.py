"""Closing: correcting a user's approximate state or samples to the periodic orbit that they describe.

Start reading at `state.py` or `samples.py`. What had to be changed is recorded in `notes.py`, and why an
input is refused in `causes.py`. Both become sentences in `messages.py`.
"""
