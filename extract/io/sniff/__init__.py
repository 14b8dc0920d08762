"""Every guess at how a file is to be read."""
