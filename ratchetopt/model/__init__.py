"""The physical problem: grooves, engines, gases, and what is known in closed form."""
