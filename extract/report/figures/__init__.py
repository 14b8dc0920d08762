"""The figures. Each is a function that draws on matplotlib Axes."""
