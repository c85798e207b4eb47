"""The pool of workers on which sweeps and fits run their simulations."""
