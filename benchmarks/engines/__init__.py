"""The same problems, written once for each engine.

An engine's module has `warm_up()`, which runs an unrelated tiny model so that lazy imports count as
imports, and a function for each problem. That function builds and compiles the model and returns
`solve(rtol)`, which gives the temperatures that are compared. Its keyword `method` picks a solver.
"""
