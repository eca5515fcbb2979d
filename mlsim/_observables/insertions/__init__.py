"""Clover fields on the lines of a quark pair: the static force, and two-field correlators."""
