"""The jobs on a whole experiment: tracking, reviewing, comparing and reporting."""
