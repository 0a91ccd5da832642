"""Tables, columns and the constraints that are known to hold."""
