"""What is known of a port-Hamiltonian system before any data: J, R, G and their graph."""
