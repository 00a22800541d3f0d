"""Decks for SPARTA, an outside DSMC program, and their logs."""
