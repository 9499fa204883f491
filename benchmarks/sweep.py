"""Solve many varied problems with default options, and check every bound in NumPy.

python -m benchmarks.sweep [--shapes 28] [--seed 0] [--rtol 1e-3]
"""

import argparse
import sys

import jax
import numpy as np

import jaxsmp
from benchmarks.sweep_problems import Case, cases, shapes


def false_claims(case: Case, solution: jaxsmp.Solution) -> list[str]:
    """What the solution says that float64 NumPy contradicts."""
    x, factor = np.asarray(solution.x, float), np.asarray(solution.factor, float)
    dual = factor @ factor.T / np.sum(factor**2)
    spectrum = np.linalg.eigvalsh(case.B + np.tensordot(x, case.A, 1))
    objective = spectrum[-1] + case.c @ x
    own_rounding = 4e-16 * np.abs(spectrum).max()
    claims = {
        "x is feasible": case.violation(x) <= 64 * np.finfo(solution.x.dtype).eps,
        "value bounds the objective": objective <= float(solution.value) + own_rounding,
    }
    if solution.certified and case.linear_min is not None:
        bound = np.vdot(case.B, dual) + case.linear_min(np.tensordot(case.A, dual, 2) + case.c)
        claims["the factor proves lower"] = float(solution.lower) <= bound + own_rounding
    if solution.certified:
        claims["lower is below the objective"] = float(solution.lower) <= objective + own_rounding
    return [claim for claim, holds in claims.items() if not holds]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", type=int, default=28, help="each gives eight problems")
    parser.add_argument("--only", type=int, nargs="*", help="run just these shapes, by number")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rtol", type=float, default=1e-3)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    steps, converged, wrong = [], 0, 0
    for number, shape in enumerate(shapes(arguments.shapes)):
        if arguments.only and number not in arguments.only:
            continue
        for case in cases(shape, arguments.seed):
            solution = jaxsmp.solve(case.problem, jax.random.key(number), rtol=arguments.rtol)
            claims = false_claims(case, solution)
            steps.append(int(solution.steps))
            converged, wrong = converged + bool(solution.converged), wrong + bool(claims)
            if claims or not solution.converged:
                bounds = f"[{solution.lower:.6g}, {solution.value:.6g}]"
                print(f"  {case.label}: {solution.status.name} {bounds}; false: {claims}")
        print(f"{number} {case.label.rsplit(',', 1)[0]}: steps {steps[-8:]}", flush=True)
    print(
        f"{converged} of {len(steps)} converged, {wrong} with a false claim; "
        f"steps: median {np.median(steps):.0f}, most {max(steps)}"
    )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
