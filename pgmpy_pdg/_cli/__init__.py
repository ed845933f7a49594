"""The command `pgmpy-pdg`."""
