"""The parts of `size`: the capacities of one resource, the search among them, and that search across scenarios."""
