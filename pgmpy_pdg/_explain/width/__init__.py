"""What a solve would cost, and which arcs make a model too wide."""
