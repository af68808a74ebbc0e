"""The moves of a sweep. To keep one quick, and right:

- Keep rows on the last axis, where loops vectorise.
- Draw random numbers through `variates.py`, because a bare call can take minutes to compile.
- Put a loop whose length depends on the state through `loops.py`, which makes it an array
  operation on an accelerator.
- Count kernels with `python -m benchmarks.speed kernels`, since a small one takes about as long to
  compile as a large one.
- On a CPU, XLA hands a matrix product to another thread unless its sides are at most 32, 128 and
  128, and that costs more than a small product does.
- Give a second way to evaluate the law a case in `benchmarks/special_forms.py` to show its worth.
- jaxlib 0.10.2 gets some large sums of products wrong, so mask with `jnp.where` and contract with
  `matmul`. Compare a large run with one under the flag in `docs/numpyro.md`.
- Put no `custom_jvp` under `vmap`, where its rule and its function can batch on different axes.
"""
