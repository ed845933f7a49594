"""Weights for records that meet known margins, and the margins that clash."""
