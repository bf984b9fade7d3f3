"""A planner's questions, answered by solving many scenarios."""
