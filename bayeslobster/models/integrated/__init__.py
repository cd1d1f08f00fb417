"""The other assessments' tables, as data sets of a population model."""
