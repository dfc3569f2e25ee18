"""Simulated micrographs of cells, with their exact outlines.

A tile is made in four steps: `shapes` draws single outlines, `culture` lays them out,
`fluorescence`, `transmitted` or `freeform` turns them into light, and `camera` spoils that as a
recording would. Lengths are in pixels at the network's scale. The ranges in these modules are no
measurements. Each is set wider than real microscopes vary, so that a real picture is one more
variation to the network.
"""
