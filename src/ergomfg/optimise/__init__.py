"""Splitting, quasi-Newton and Krylov methods. They know nothing of games."""
