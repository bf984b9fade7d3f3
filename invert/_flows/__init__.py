"""The model of flow arrivals with tokens. Equation numbers are those of its paper."""
