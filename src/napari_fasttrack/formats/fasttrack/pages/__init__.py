"""Large tables of numbers, straight into and out of the pages of a SQLite file.

The sqlite3 module makes a Python object of every value, which took most of the time of opening a
large result and a third of that of a run. The file's format is public and frozen ("Database File
Format" in SQLite's documentation), and the rows of a table of numbers need little of it. SQLite
still makes every file, every edit, and whatever else is not as plain as this package expects.

A table is a tree of pages. An interior page lists its children, each but the last with its highest
rowid. A leaf lists its rows as cells: the size of a record, its rowid, and the record. A record has
the size of its header, a code for the type of each value, and the values. All is big-endian.
"""
