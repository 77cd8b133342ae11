"""Where to put sensors, before there are any values. `plan.py` reads as the algorithm, and the others are its steps.

candidates   the points that a sensor may take
aim          what is sought, how large it is expected to be, and which error is to be small
responses    what a sensor at each candidate would tell of it
exchange     the search for the best few
rehearsal    the fit itself on the readings to expect, for its error bars
design       the result and its report
"""
