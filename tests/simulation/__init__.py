"""Two simulations, each from a seed.

`world` runs the whole `record` command for minutes: its threads take turns in a `scheduler`, and
its camera is a `live_camera`.

`story` runs a year of a recorder's sink, on a `machine` that fails in every way. Each `process`
is fed by a `camera`, and `audit` then asks for every frame. `breaks` takes the product's
safeguards out, to show that it notices.
"""
