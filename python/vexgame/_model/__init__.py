"""A problem, evaluated on a discretisation."""
