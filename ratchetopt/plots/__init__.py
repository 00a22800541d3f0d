"""Pictures. Each function takes matplotlib axes, or makes some, and returns them."""
