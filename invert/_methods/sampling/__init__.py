"""Estimates with confidence intervals for models too wide to solve exactly: two samplers, and the choice of one."""
