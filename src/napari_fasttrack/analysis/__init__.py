"""Numbers computed from tracks. Nothing is drawn here: the plots are in `figures`.

`measures` names and converts every measurement, and `cohort` applies the user's selection to them.
Growth, traces, migration and the tables of cells start from a `Cohort`. Trackability, accuracy and
the search for parameters judge the tracking itself.
"""
