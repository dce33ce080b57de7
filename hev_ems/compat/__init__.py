"""Released paths and names that the product itself no longer uses."""
