"""The places at which tracks may be wrong."""
