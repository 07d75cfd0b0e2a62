"""Generalized Benders decomposition with a master that branches on the first stage."""
