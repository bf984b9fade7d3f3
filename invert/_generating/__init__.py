"""From a model to its generating functions (CLW §6–9) and the coefficients that give each measure."""
