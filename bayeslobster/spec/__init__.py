"""The YAML schema and priors."""
