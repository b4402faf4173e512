"""Compiled loops, threads, vectors and root finding."""
