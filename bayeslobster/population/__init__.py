"""The processes joined to the kernel: a stock by area, sex and age or length."""
