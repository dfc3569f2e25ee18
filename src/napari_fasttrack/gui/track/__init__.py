"""The Track widget: parameters, previews and the run."""
