"""The driver, its stopping rules, and the solution."""
