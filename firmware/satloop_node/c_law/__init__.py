"""A control law in C, as a rules module with a `Law`. A board's firmware holds none of this.

`sources` gathers the law's files, and `building` compiles them with the glue beside this file.
`adapter` is the `Law`. On a PC or a Pi it reaches the compiled law through `process`.
"""
