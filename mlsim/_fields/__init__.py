"""Algebra on whole fields: shift, multiply, trace. Observables are written in it.

A `Sampler` gives an operator a `Slice` for each slice of a sample. A `Slice` gives `Field`s, and
`outer` makes their tensor products, which an `Accumulator` adds to the factors of the recursion.
All ranks of a team must do the same operations in the same order.
"""
