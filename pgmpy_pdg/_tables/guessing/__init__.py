"""Guess how a table is laid out: its ids, totals, measures and blanks."""
