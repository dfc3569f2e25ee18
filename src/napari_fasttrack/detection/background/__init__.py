"""The background: the scene without its objects.

`projection` computes it from frames across the movie, or loads the user's. `changing` has the two
kinds that differ from frame to frame. `estimation` chooses the method and the polarity.
"""
