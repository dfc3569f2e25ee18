"""Corrections that use the neighbouring frames, in the order in which a run makes them.

Before linking:

1. `flicker` joins the fragments of an object, and drops tracks that the detector was unsure of.
2. `merged_blobs` splits a blob among the objects that ran into it.

`drafts` keeps the new outlines that these two make. During linking:

3. `stage_jumps` finds sudden shifts of the whole field, which the global linker then subtracts.

After linking:

4. `direction` makes head and tail consistent along each track.
5. `flicker` interpolates across short gaps.
"""
