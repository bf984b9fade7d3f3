"""Simulation of any model: an opinion that needs neither a product form nor a list of states."""
