"""Domains, their stencils and transforms, and the passage between grids."""
