"""The step Track: parameters, previews and the run.

`step` joins the parts. `movie_chooser`, `axes_chooser` and `channel_chooser` say what is tracked.
`controls` holds the parameters, which `settings_panel` lays out in sections. `trial` and `tuning`
compute the previews, which `preview_layers` shows. `run` tracks the whole movie.
"""
