"""Couplings, Hamiltonians, horizons and the game."""
