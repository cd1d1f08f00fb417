"""Compiled loops and their gradients: arrays in, arrays out.

None knows a parameter, a fleet or a regulation.
"""
