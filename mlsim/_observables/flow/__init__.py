"""The gradient flow of Lüscher, arXiv:1006.4518: energies, scales and the topological charge."""
