"""The list of commands. Each is the `run` of a module of its name, loaded once it is chosen."""

from importlib import import_module
from typing import Annotated, Any, get_type_hints

import typer
from typer.core import TyperCommand, TyperGroup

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
    function = as_function(get_type_hints(run)["arguments"], run)
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    alone.command(name, help=COMMANDS[name], cls=_InPanels)(function)
    return typer.main.get_command(alone)


class _InPanels(TyperCommand):
    """Lists the options under their panels' titles. Rich's boxes would cut long flags short."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            untitled = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None) or untitled
                panels.setdefault(title, []).append(record)
        for title, records in panels.items():
            with formatter.section(title):
                formatter.write_dl(records)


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
