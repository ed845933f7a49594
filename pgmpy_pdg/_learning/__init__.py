"""Learning a network's tables from records with gaps, by expectation-maximisation."""
