"""What the text in a file means: numbers, units, headers and stated conditions."""
