"""`homc fit --model auto` on each whole file, from two seeds, in new processes with no cache."""

import argparse
from functools import partial

from benchmarks.common import PANELS, SHARED, SPLITS, measured, run_module

NAMES = "seizure", "alofi", "pewee", "gene-10", "genome", "wind", "novel", "brasilia"
FILES = {name: (SPLITS[name].file, {}) for name in NAMES} | PANELS
FILES["brasilia"] = SPLITS["brasilia"].file, {"max-order": 400}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(FILES), help=str(list(FILES)))
    for name in parser.parse_args().data:
        (file, options), found = FILES[name], []
        command = ["homc_jax", "fit", SHARED / "data" / file, "--model", "auto", "--json"]
        command += [f"--{option}={value}" for option, value in options.items()]
        for seed in 0, 1:
            fit = measured(
                "every_file", f"{name}-{seed}", partial(run_module, *command, "--seed", seed)
            )
            found.append(fit["lag_inclusion"] | fit["covariate_inclusion"])
            print(
                f"{name} {seed}: {fit['model']}, {fit['num_positions']:,} positions, "
                f"{fit['seconds']:.0f} s, {fit['gigabytes']:.2f} GB, {fit['run']}\n"
                f"  {fit['diagnostics']}, error {fit.get('numerical_error')}\n"
                f"  { ({key: round(p, 2) for key, p in found[-1].items() if p >= 0.1}) }\n"
                f"  groups {fit['lag_groups']}\n"
                f"  self-check {fit.get('self_check', {}).get('passed')}"
            )
        gap = max(abs(found[0][key] - found[1][key]) for key in found[0])
        print(f"{name}: the seeds differ by at most {gap:.3f}", flush=True)


if __name__ == "__main__":
    main()
