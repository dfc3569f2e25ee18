"""The sheet that describes an experiment, and the folder in which its shared settings are kept."""
