"""The search for periodic orbits in the flow: arcs from both ends of a time interval that meet in the middle.

`two_arcs.py` states the problem. `meeting.py` finds pairs of arcs that nearly meet, `joining.py` makes them
meet, and `verifying.py` turns them into orbits. `search.py` runs those three steps.
"""
