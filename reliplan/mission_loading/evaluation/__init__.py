"""The success probability of a mission at one load, and its expectations given success.

Failures form a generalised renewal process in running time, and repairs an ordinary one in repair
time. `methods` picks a way to count the events of each, and `outcome` combines the two counts.
"""
