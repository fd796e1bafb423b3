"""What the data say: estimators and tests, on arrays with a leading axis for replicates."""
