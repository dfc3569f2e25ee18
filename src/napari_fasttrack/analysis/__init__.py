"""Numbers computed from tracks: motion, trackability, accuracy, and the search for parameters.

Nothing is drawn here. The plots are in `figures`.
"""
