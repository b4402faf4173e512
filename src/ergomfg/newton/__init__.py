"""The equations in the form that Newton's method takes, their Jacobian and its preconditioner."""
