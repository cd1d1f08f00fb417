"""The Brownie tag-recovery model."""
