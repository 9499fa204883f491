"""The options that choose the feasible set for a file of arrays."""

import inspect
from argparse import ArgumentParser, Namespace

import jaxsmp
from jaxsmp.cli.arguments import count, exponent, finite, positive

_DOMAINS = {
    "simplex": "Simplex",
    "box": "Box",
    "ball": "Ball",
    "capped-simplex": "CappedSimplex",
    "schatten-ball": "SchattenBall",
    "reals": "Reals",
}
DOMAIN_OPTIONS = ("domain", "total", "cap", "lower", "upper", "radius", "p", "shape")


def add_domain(parser: ArgumentParser, default: str) -> None:
    """--domain, and an option for each argument of a domain's class."""
    add = parser.add_argument_group("the set of x, for a .npz or .mat file").add_argument
    add(
        "--domain",
        choices=_DOMAINS,
        metavar="NAME",
        help=f"{', '.join(_DOMAINS)} (default: {default})",
    )
    add("--total", type=positive, help="the sum of x on a simplex")
    add("--cap", type=positive, help="the largest entry of x on a capped simplex")
    add("--lower", type=finite, help="the lower end of a box")
    add("--upper", type=finite, help="the upper end of a box")
    add("--radius", type=positive, help="the radius of a ball")
    add("--p", type=exponent, help="the exponent of the norm of a ball")
    add("--shape", type=count, nargs=2, metavar=("ROWS", "COLS"), help="x as a matrix")
    parser.set_defaults(default_domain=default)


def chosen_domain(args: Namespace) -> tuple[jaxsmp.Domain, str]:
    """The domain and its name. Refuses an option that it lacks, or that it would ignore."""
    name = args.domain or args.default_domain
    kind = getattr(jaxsmp, _DOMAINS[name])
    given = {
        key: getattr(args, key) for key in DOMAIN_OPTIONS[1:] if getattr(args, key) is not None
    }
    parameters = inspect.signature(kind).parameters
    for key in given:
        if key not in parameters:
            raise ValueError(f"--{key} does not apply to --domain {name}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in given:
            raise ValueError(f"--domain {name} needs --{key}")
    return kind(**given), name
