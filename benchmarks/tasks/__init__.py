"""Measurements. Each is a function of JSON arguments that returns a JSON record."""
