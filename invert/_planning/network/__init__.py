"""Questions about all the resources of a network at once."""
