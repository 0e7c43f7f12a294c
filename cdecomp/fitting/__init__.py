"""Internal: weighted GLM and multinomial solvers and their gradients. Arrays in, arrays out."""
