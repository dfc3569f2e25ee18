"""The commands behind the keys and the buttons.

A command is a function that takes an `OpenResult` and returns an edit to perform, a sentence to
show, or None. It raises `FastTrackError` to refuse. Those in `tracks` change ids, rows and the
lineage, those in `objects` change outlines, those in `planned` work in the background, and those
in `viewing` change nothing. `table` gives each its name, its keys and its help, `keys` binds
them to the layers, and `key_list` shows them to the user.
"""
