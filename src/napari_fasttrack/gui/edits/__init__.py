"""From the user to the table.

The `layer_watcher` notices what the user does to the layers, `differences` finds the rows that
have changed, `revisions` and the `brush` make an edit of them, and the `runner` performs the edit
or says why it is refused. `picking` selects tracks with the mouse. The `review` leads through the
`doubt_list`.
"""
