"""One package for each value of a spec's `model`.

Everything outside knows them only through `base.Assessment`.
"""
