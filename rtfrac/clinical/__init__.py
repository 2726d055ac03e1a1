"""Tissue tables, structure names and protocols: from a Case to a Problem, and from its optimum to advice."""
