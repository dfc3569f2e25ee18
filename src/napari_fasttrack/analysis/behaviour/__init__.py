"""What objects do: their visits to `zones`, their `rests`, and the `measures` of both.

Both are `spells`. Between two detections an object is taken to move straight and steadily, so
gaps and uneven times need no special care.
"""
