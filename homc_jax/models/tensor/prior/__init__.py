"""The user's options, the arrays that they become, and the prior odds that follow."""
