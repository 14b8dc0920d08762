"""The parts of a fit's report that are a model card's own."""
