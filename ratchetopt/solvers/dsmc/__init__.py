"""Direct simulation Monte Carlo: a gas whose molecules collide, between walls that slide."""
