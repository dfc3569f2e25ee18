"""Choose how to detect a movie's objects, from what the user has left unset.

A candidate is a detector with its object size, polarity, channel and background. `proposals` makes
the candidates and tries each on three pairs of frames, which gives a `trial`. `evidence` describes
each trial, and through `overlaps` how it lies among the others. `score` turns that into one number,
with weights that were fitted to simulations. `choice` takes the best, and `readings` lists the best
of those that found something else. `examples` restricts all this to objects that the user has
pointed at, and `second_size` looks for objects of quite another size that the best has left out.
"""
