"""The ways to solve a model. Each gives an `Answer`, and `solve` turns it into a `Result`."""
