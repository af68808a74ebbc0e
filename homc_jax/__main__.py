"""`python -m homc_jax` runs the `homc` command."""

from homc_jax.cli import main

main()
