"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def optional(kind: Any, metavar: str, text: str) -> Any:
    """Return the annotation of a flag that is ``None`` unless it is given."""
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of the fading. [default: 0]")]
Solver = Annotated[
    str, typer.Option(metavar="NAME", help="CLARABEL, ECOS, SCS, closed-form or another installed.")
]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace output that already exists.")]

SCENARIO = {
    "receiver": optional(str, "I|II", "Type II cancels the jamming. [default: I]"),
    "subcarriers": optional(int, "N", "The number of sub-carriers. [default: 32]"),
    "source_power": optional(str, "POWER", "P_S, in watts or with a unit. [default: 35dBm]"),
    "source_peak": optional(str, "POWER", "The source's peak per sub-carrier. [default: 4 P_S/N]"),
    "jammer_peak": optional(str, "POWER", "The jammer's peak per sub-carrier. [default: 4 P_S/N]"),
    "noise": optional(str, "POWER", "The noise over the whole band. [default: -100dBm]"),
    "efficiency": optional(float, "0..1", "The harvester's efficiency. [default: 0.5]"),
    "d_sj": optional(float, "METRES", "From the source to the jammer. [default: 0.5]"),
    "d_sd": optional(float, "METRES", "From the source to the destination. [default: 5]"),
    "d_se": optional(float, "METRES", "From the source to the eavesdropper. [default: 5]"),
    "angle_j": optional(float, "DEGREES", "The jammer's direction from the source. [default: 0]"),
    "angle_e": optional(float, "DEGREES", "The eavesdropper's direction. [default: 0]"),
    "path_loss_exponent": optional(float, "X", "The path-loss exponent. [default: 3]"),
    "reference_gain_db": optional(float, "DB", "The gain at 1 m. [default: -30]"),
    "rician_k": optional(float, "K", "The Rician factor, not in dB. [default: 0, Rayleigh]"),
    "taps": optional(int, "N", "Fade through a tapped delay line of this length."),
    "tap_decay_db": optional(float, "DB", "The fall in power from tap to tap. [default: 0]"),
}
"""A flag for each argument of ``Scenario``."""


def expand(**groups: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Replace a command's keyword-only parameters by groups of flags.

    Under ``@expand(scenario=SCENARIO)``, the parameter ``scenario`` receives a dictionary of those
    flags that the user gave.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            for group, names in groups.items():
                values = {name: arguments.pop(name) for name in names}
                arguments[group] = {name: v for name, v in values.items() if v is not None}
            command(**arguments)

        parameters = []
        for own in inspect.signature(command).parameters.values():
            flags = groups.get(own.name, {}).items()
            parameters += [own.replace(name=n, default=None, annotation=a) for n, a in flags] or [
                own
            ]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
