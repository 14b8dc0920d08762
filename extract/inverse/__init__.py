"""The fitters of the length-series models, which put further steps around the shared driver."""
