"""The formulas for one group of servers, after Erlang and Engset, and their inverses."""
