"""The list of commands. Each is the `run` of a module of its name, loaded once it is chosen."""

from importlib import import_module
from typing import Annotated, Any, get_type_hints

import typer
from typer.core import TyperGroup

COMMANDS = {
    "fit": "Fit one spectrum, or a batch of them.",
    "inspect": "Show what is read from a file: columns, units, and channels kept and dropped.",
    "report": "Write report.html and the figures of a result folder.",
    "compare": "Compare fits of the same data, by evidence and predictive score.",
    "project": (
        "Rank theory curves against a fit, by likelihood and by brightness after projection."
    ),
    "simulate": "Write a mock spectrum, or inject a signal into a real one.",
    "paper": "Redraw every figure of the paper, and print its numbers beside ours.",
}


def command(name: str) -> Any:
    """The parser and action of one command. Its flags follow from the science, which loads now."""
    from .arguments import as_function

    run = import_module(f".{name}", __package__).run
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    alone.command(name, help=COMMANDS[name])(as_function(get_type_hints(run)["arguments"], run))
    return typer.main.get_command(alone)


class _LazyGroup(TyperGroup):
    """Lists its commands without loading any, so that `dawnfit --help` needs no NumPy."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        return name, name and command(name), rest


app = typer.Typer(
    cls=_LazyGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name, _summary in COMMANDS.items():
    app.command(_name, help=_summary)(lambda: None)


def _print_version(asked: bool) -> None:
    if asked:
        from .._core import VERSION

        print(f"dawnfit {VERSION}")
        raise typer.Exit


@app.callback()
def dawnfit(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the global 21 cm signal in a spectrum without assuming its shape.

    Try: dawnfit fit mock
    """
