"""The stages connected, once, for the Python API, recipes and the command line."""
