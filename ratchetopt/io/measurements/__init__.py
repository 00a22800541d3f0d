"""Tables of measured forces and heat, from a file, a DataFrame or rows."""
