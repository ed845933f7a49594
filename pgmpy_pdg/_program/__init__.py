"""From arcs to flat arrays: presolve, the compiled problem and its score. Knows no names and no pgmpy."""
