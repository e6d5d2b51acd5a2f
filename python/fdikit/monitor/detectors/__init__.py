"""One file for each kind of test: its parameters, and how healthy data sets them."""
