"""Tables as people label and publish them, and frames of records, read into arcs. No solver is here."""
