"""Power series with no negative coefficient, evaluated without overflow or cancellation.

Nothing here knows of traffic. Parameters are arrays with axes (1, column, 1), so one object stands
for a whole stack of series of the same form; the last axis is left free for evaluation points.
"""
