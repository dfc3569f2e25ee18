"""From the table to the screen.

`model.ResultModel` holds the parts that need no viewer: the `content`, the `selection`, filters
and colours (`styles`), the `marks`, the rows that the layers hold (`held_rows`), the `movie` and
the `outlines`. The `renderer` listens to them and draws them in the `layers`. The `navigator` moves
the time slider and the camera. Nothing here edits a result.
"""
