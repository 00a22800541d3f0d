"""The deterministic solver for a gas with collisions. See "The Shakhov model" in docs/theory.md."""
