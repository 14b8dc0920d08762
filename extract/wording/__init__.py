"""How results are put into words, the same in the terminal, a notebook, a report and the app."""
