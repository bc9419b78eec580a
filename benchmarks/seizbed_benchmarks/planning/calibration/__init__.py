"""How fast a machine is, and so by how much this host must slow down to stand for another."""
