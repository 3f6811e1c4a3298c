"""Signal models: what is looked for under the foreground."""

# Importing a module declares its signals, and the command line lists them in this order.
from . import flexknot, gp, shapes
from .base import SIGNALS, Parameter, Signal

__all__ = ["PARAMETERS", "SIGNALS", "Signal", "flexknot", "gp", "shapes"]

#: The parameters of all built-in signals. A name means one thing, whichever signal has it.
PARAMETERS: dict[str, Parameter] = {
    parameter.name: parameter
    for choice in SIGNALS.values()
    for parameter in choice.make._parameters
}
