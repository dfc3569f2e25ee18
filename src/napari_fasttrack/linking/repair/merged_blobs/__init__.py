"""Split a blob among the objects that ran into it.

A threshold cannot separate objects that touch. So a simple tracker passes through the frames, and
where it loses an object on a blob that has grown enough to hold it, that blob's pixels are divided
among its objects. The new rows are marked in the column `SHARED`. The tracker's identities are then
discarded, since the linker decides those.

- `splitting` runs the pass, decides which blobs may be split, and updates the table.
- `following` advances the objects by one frame, and finds the blobs that hold lost ones.
- `mixture` divides a blob's pixels among its objects.
- `columns` names the columns of the arrays that they share.

The method is our own, and its constants were chosen by trial on the movies of docs/figures.md.
"""
