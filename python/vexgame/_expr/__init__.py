"""Users' functions as graphs of scalar operations: tracing them, and questions about them."""
