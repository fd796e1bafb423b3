"""What was observed: the trial, its biomarker scale, files and example data."""
