"""Comparing conditions, with the replicate as the unit.

Each result is reduced to a small `digest`. `pooling` makes one value or curve of the fields of a
replicate, `contrasts` compares those values, and `consistency` finds what could pass for an effect.
"""
