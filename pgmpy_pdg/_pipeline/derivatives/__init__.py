"""Derivatives in each term's β and table, as arrays, from the fits that a solve has left."""
