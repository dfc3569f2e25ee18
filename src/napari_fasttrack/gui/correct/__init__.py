"""The Correct widget: the doubts, the buttons of the commands, the tracks and the notes."""
