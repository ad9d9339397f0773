"""Traffic assignment: the methods that bring flows and costs into equilibrium."""
