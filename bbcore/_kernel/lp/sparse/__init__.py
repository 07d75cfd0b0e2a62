"""The sparse engine: a revised simplex method on LU factors. Start at `sparse_simplex`."""
