"""Spectral collocation: the continuous equations at Fourier or Lobatto nodes, for smooth games."""
