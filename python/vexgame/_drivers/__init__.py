"""What runs a scheme: once for a solution, or many times for its error."""
