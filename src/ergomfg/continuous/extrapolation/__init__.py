"""Solves the scheme on ever finer grids, and extrapolates to h = 0. It takes any game."""
