"""The lifetime of one system, block by block. `solver` picks the method for each block."""
