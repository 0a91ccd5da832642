"""What a graph holds and what connects to what, worked out from its mapping."""
