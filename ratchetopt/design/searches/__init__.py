"""Step 2, the gradient searches: over named parameters, over profiles, and along a front."""
