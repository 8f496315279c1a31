convergence = None
