"""Assessments in GMACS 2.20.17, of one sex, one shell state and one maturity state.

`files` reads them, through `data_file` and `control_file`. `translation` makes the spec.
"""
