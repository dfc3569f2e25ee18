"""Simulated micrographs of cells, with their exact outlines.

A tile is made in four steps: `shapes` draws single outlines, `culture` lays them out,
`fluorescence`, `transmitted` or `freeform` renders them, and `camera` adds the artefacts of a
recording. Lengths are in pixels at the network's scale. The ranges in these modules are not
measured. Each is set wider than real microscopes vary (domain randomisation), so that to the
network a real image is just one more variation.
"""
