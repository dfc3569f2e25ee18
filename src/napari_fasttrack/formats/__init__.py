"""Files of parameters and results, one module per format."""
