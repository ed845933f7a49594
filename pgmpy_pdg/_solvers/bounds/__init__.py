"""The linear programs that bound a probability over all the best fits."""
