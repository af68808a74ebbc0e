"""The start of the `homc` command, and of `python -m homc_jax`."""

import atexit
import gc


def spare_the_collector() -> None:
    """The libraries' objects live until the end. Searching them for garbage costs a second."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main() -> None:
    spare_the_collector()
    from homc_jax import cli  # whose imports are spared that search too

    cli.main()


if __name__ == "__main__":
    main()
