"""A model's log density and gradient as a tape of arithmetic, so that no model needs compiling.

`translation` goes once through the PyTensor graph, with this fit's data, and `recording` writes
down what is done to each number that depends on the parameters. `slopes` adds the steps of the
gradient. `playing` keeps the steps that matter, and takes them again at each position.
"""
