"""Gibbs sampling of the product form. It takes no Fourier integral over the network, so it checks those that do."""
