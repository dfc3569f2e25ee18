"""FastTrack's result folder, a module for each of its files."""
