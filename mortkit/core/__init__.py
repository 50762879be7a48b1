"""What every topic shares: column checks, errors, hazard laws, results and plot style."""
