"""The primal and dual problems of a game, their operators and residuals."""
