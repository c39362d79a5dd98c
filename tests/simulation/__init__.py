"""A year of recording in seconds, on a machine that fails in every way, from a seed.

`story` runs each `process`, a real recorder with the `camera`, on the made-up `machine`. `audit`
then asks for every frame. `breaks` takes the product's safeguards out, to show that it notices.
"""
