"""Choosing the level parameters (appendix B.6). All ranks take the same decisions."""
