"""Simulated movies in which the objects are known, and in which other things compete with them.

`cells`, `animals`, `particles` and `spheres` each make a `Subject`: the light of every frame, and
the true objects in it. `vessels` draws the scenery that they lie in, and `recording` films the
whole with a camera that may tremble, flicker and compress. `lineages` makes movies whose
cells also divide and die, with their true tracks. As in `simulator`, each range is set
wider than real movies vary, and none is a measurement.
"""
