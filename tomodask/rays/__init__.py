"""Travel times and ray paths. Private.

In a 1-D model they have a closed form (layered.py), which is tabulated for the grid search
(tables.py) or evaluated ray by ray (layered_times.py).

In a 3-D model they come from ray bending. Start at tracing.py. first_arrival.py takes starting
paths from the 1-D model (starts.py, steering.py), and bends each to a minimum of its time
(bending.py, path.py, spacing.py, ground.py, medium.py). samples.py and derivatives.py integrate
along the finished rays.

Positions are (east, north, depth) in km, in the frame of earth/coordinates.py.
"""
