"""From a topology and its demands to a model, with each demand on its shortest path."""
