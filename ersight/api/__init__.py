"""The public functions. Each reads its input, has the layers below compute, and writes the result."""
