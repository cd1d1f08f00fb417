"""Statements, figures and the HTML report."""
