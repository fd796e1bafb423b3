"""What is planned: the design, its simulation, critical values and sample size."""
