"""How independent chains find the choices of predictors that hold the mass, and draw them."""
