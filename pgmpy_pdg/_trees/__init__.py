"""Junction trees over variables that are numbered from 0."""
