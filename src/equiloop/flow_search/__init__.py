"""The search for periodic orbits in the flow: arcs from both ends of a time interval that meet in the middle.

`two_arcs.py` states the problem. `meeting.py` finds pairs of arcs that nearly meet, `joining.py` makes them
meet, and `verifying.py` turns them into orbits. `walk.py` repeats the first two steps, in one of the
`regimes.py`, and `search.py` adds the third.
"""
