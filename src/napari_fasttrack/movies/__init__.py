"""Frames by index or in order, from arrays, image sequences, microscopy files and video.

`opening` turns a path or an array into a `Stack`, which has all of the file's axes. A `Movie` views
a stack as grey frames along time. `registry` lists the kinds of file, each with its own module.
"""
