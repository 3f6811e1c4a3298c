"""A program written against a release keeps working: names, arguments and flags are only added.

fixtures/interface-0.4.0.json describes that release, and includes all of 0.1.0. To add another, run
this file as a script with that release installed. Never rewrite an earlier one.
"""

import inspect
import json
import re
from tempfile import TemporaryDirectory

import pytest
import typer
from typer.testing import CliRunner

import dawnfit as df
from dawnfit._cli import app as cli
from helpers import FIXTURES

RELEASES = {
    path.stem.removeprefix("interface-"): json.loads(path.read_text("utf-8"))
    for path in sorted(FIXTURES.glob("interface-*.json"))
}
#: Those that give an object a syntax, such as `a + b`.
OPERATORS = {"__add__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__"}
#: Flags of `fit` that take a name from a list, each with a value that is not on it.
UNKNOWN = {
    "--signal": "unknown",
    "--foreground": "unknown",
    "--noise": "unknown",
    "--sampler": "unknown",
    "--prior": "depth=unknown:1",
}
Parameter = inspect.Parameter
POSITIONAL = (Parameter.POSITIONAL_ONLY.name, Parameter.POSITIONAL_OR_KEYWORD.name)
NAMED = (Parameter.POSITIONAL_OR_KEYWORD.name, Parameter.KEYWORD_ONLY.name)
VARIADIC = (Parameter.VAR_POSITIONAL.name, Parameter.VAR_KEYWORD.name)


def objects():
    """Instances, by how a program gets them. Many of their classes are private, and may go."""
    spectrum, results = df.datasets.mock(), df.load(FIXTURES / "format-1")
    knots, process = results["flexknot"], results["gp"]
    comparison, design = df.compare(process), df.reference.polynomial_design(spectrum.frequency)
    samplers = ["Nested", "NUTS", "PolyChord", "Tempering"]
    signals = ["DampedSinusoid", "FlattenedGaussian", "FlexKnot", "Gaussian", "GaussianProcess"]
    priors = {"Exponential": [1], "HalfNormal": [1]}
    priors |= {name: [1, 2] for name in ("InverseGamma", "LogUniform", "Normal", "Uniform")}
    return {
        **{f"{n}()": getattr(df, n)() for n in [*samplers, *signals, "NoSignal", "Sinusoid"]},
        **{f"priors.{name}()": getattr(df.priors, name)(*x) for name, x in priors.items()},
        "CustomSignal()": df.CustomSignal(lambda frequency: 0 * frequency, priors={}),
        "(FlexKnot() + Sinusoid())": df.FlexKnot() + df.Sinusoid(),
        "foregrounds.polynomial()": df.foregrounds.polynomial(),
        "foregrounds.log_polynomial()": df.foregrounds.log_polynomial(),
        "noise.white()": df.noise.white(),
        "Spectrum()": spectrum,
        "Model()": df.Model(spectrum, df.Gaussian()),
        "fit()": knots,
        "fit().by_knots[2]": knots.by_knots[2],
        "compare()": comparison,
        "compare().rows[0]": comparison.rows[0],
        "find_modes()[0]": df.find_modes(knots)[0],
        "split_modes()[0]": df.split_modes(knots, between=(60, 90), cuts=[0])[0],
        "project()": df.project(process.frequency, process.signals(1), onto=process),
        "reference.Likelihood()": df.reference.Likelihood(
            spectrum.frequency, spectrum.temperature, design
        ),
    }


def exported(module, prefix=""):
    for name in module.__all__:
        thing = getattr(module, name)
        yield prefix + name, thing
        if inspect.ismodule(thing):
            yield from exported(thing, f"{prefix}{name}.")


def members(path, instance):
    for name in dir(instance):
        if not name.startswith("_"):
            yield f"{path}.{name}", getattr(instance, name)
        elif name in OPERATORS and getattr(instance, name) is not None:
            yield f"{path}.{name}", None  # No program names an operator's arguments.


def parameters_of(function):
    """In order, as in "seed KEYWORD_ONLY optional". None if a program cannot call it."""
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return None
    parameters = inspect.signature(function).parameters.values()
    if any(p.name.startswith("_") for p in parameters):
        return None
    return [
        f"{p.name} {p.kind.name} "
        + ("required" if p.default is p.empty and p.kind.name not in VARIADIC else "optional")
        for p in parameters
    ]


def python_interface():
    things = dict(exported(df))
    classes = {path: thing for path, thing in things.items() if inspect.isclass(thing)}
    # What `isinstance` and `except` can tell.
    known = classes | {kind.__name__: kind for kind in (ValueError, RuntimeError, UserWarning)}
    kinds = dict(classes)
    for path, instance in objects().items():
        things |= members(path, instance)
        kinds[path] = type(instance)
    bases = {
        path: [name for name, base in known.items() if issubclass(kind, base) and name != path]
        for path, kind in kinds.items()
    }
    return {
        "names": {path: parameters_of(thing) for path, thing in things.items()},
        "bases": {path: names for path, names in bases.items() if names},
    }


def flags_of(command):
    """The form of each flag by its spellings, and of each argument by its place."""
    forms = {}
    context = typer.Context(command, help_option_names=["-h", "--help"])
    places = (f"argument {place}" for place in range(1, 100))
    for p in command.get_params(context):
        is_argument = p.param_type_name == "argument"
        form = "switch" if getattr(p, "is_flag", False) else "value"
        form += "s" * (p.multiple or p.nargs != 1)
        for name in [next(places)] if is_argument else [*p.opts, *p.secondary_opts]:
            forms[name] = f"{form} {'required' if p.required else 'optional'}"
    return forms


def choices_of(flag):
    """As the refusal of another lists them."""
    with TemporaryDirectory() as out:
        done = CliRunner().invoke(cli.app, ["fit", "mock", flag, UNKNOWN[flag], "--out", out])
    assert isinstance(done.exception, df.InputError), done.output
    return re.findall(r"[\w-]+", str(done.exception).partition("choose from")[2])


def command_interface():
    commands = {f"dawnfit {name}": cli.command(name) for name in cli.COMMANDS}
    commands["dawnfit"] = typer.main.get_command(cli.app)
    return {
        "commands": {name: flags_of(command) for name, command in commands.items()},
        "choices": {flag: choices_of(flag) for flag in UNKNOWN},
    }


def broken_calls(before, now):
    """Why a call that suited the parameters `before` might not suit those `now`."""
    if now is None:
        return ["can no longer be called"]
    old, new = ({n: rest for n, *rest in map(str.split, each)} for each in (before, now))
    kinds = [kind for kind, _ in new.values()]
    faults = []
    for place, (name, (kind, _)) in enumerate(old.items()):
        if kind in VARIADIC and kind not in kinds:
            faults.append(f"has lost *{name}")
        if kind == Parameter.VAR_POSITIONAL.name and kind in kinds and kinds.index(kind) != place:
            faults.append(f"starts *{name} at another place")
        if kind in NAMED and (name not in new or new[name][0] not in NAMED):
            faults.append(f"does not take {name} by name")
        if kind in POSITIONAL:
            at_place = place < len(kinds) and kinds[place] in POSITIONAL
            if not at_place or (kind in NAMED and list(new)[place] != name):
                faults.append(f"does not take {name} at place {place + 1}")
    unnamed = [need for kind, need in old.values() if kind == Parameter.POSITIONAL_ONLY.name]
    for place, (name, (_, need)) in enumerate(new.items()):
        was = unnamed[place] if place < len(unnamed) else old.get(name, ["optional"])[-1]
        if need == "required" and was != "required":
            faults.append(f"now requires {name}")
    return faults


def broken_commands(before, now):
    faults = [f"has lost {name}" for name in before if name not in now]
    for name, entry in now.items():
        form, need = entry.split()
        old_form, old_need = before.get(name, f"{form} optional").split()
        if form not in (old_form, f"{old_form}s"):
            faults.append(f"{name} took {old_form}, and now takes {form}")
        if (old_need, need) == ("optional", "required"):
            faults.append(f"now requires {name}")
    return faults


def lost(before, now):
    return [
        f"{key}: {x}" for key, each in before.items() for x in each if x not in now.get(key, ())
    ]


@pytest.fixture(scope="module")
def today():
    return python_interface() | command_interface()


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def test_there_is_a_release_to_compare_with():
    assert "0.4.0" in RELEASES


def test_every_released_name_remains(released, today):
    assert [path for path in released["names"] if path not in today["names"]] == []


def test_every_released_call_is_accepted(released, today):
    assert [
        f"{path} {fault}"
        for path, before in released["names"].items()
        if before is not None and path in today["names"]
        for fault in broken_calls(before, today["names"][path])
    ] == []


def test_every_object_is_still_of_its_public_classes(released, today):
    assert lost(released["bases"], today["bases"]) == []


def test_every_released_command_is_accepted(released, today):
    assert [
        f"{name} {fault}"
        for name, before in released["commands"].items()
        for fault in broken_commands(before, today["commands"].get(name, {}))
    ] == []
    assert lost(released["choices"], today["choices"]) == []


@pytest.mark.parametrize(
    ("function", "compatible"),
    [
        (lambda a, b=0, *, c=0: None, True),
        (lambda a=0, b=0, c=0, d=0, *, e=0: None, True),
        (lambda b=0, a=0, *, c=0: None, False),
        (lambda x, b=0, *, c=0: None, False),
        (lambda a, d=0, b=0, *, c=0: None, False),
        (lambda a, *, b=0, c=0: None, False),
        (lambda a, /, b=0, *, c=0: None, False),
        (lambda a, b, *, c=0: None, False),
        (lambda a, b=0: None, False),
        (lambda a, b=0, *, c=0, d: None, False),
        ("not a function", False),
    ],
)
def test_a_changed_signature_is_noticed(function, compatible):
    before = parameters_of(lambda a, b=0, *, c=0: None)
    assert (broken_calls(before, parameters_of(function)) == []) == compatible


@pytest.mark.parametrize(
    ("now", "compatible"),
    [
        ({"--a": "values optional", "--b": "switch optional"}, True),
        ({"--b": "value optional"}, False),
        ({"--a": "switch optional"}, False),
        ({"--a": "value required"}, False),
        ({"--a": "value optional", "argument 1": "value required"}, False),
    ],
)
def test_a_changed_flag_is_noticed(now, compatible):
    assert (broken_commands({"--a": "value optional"}, now) == []) == compatible


if __name__ == "__main__":
    with (FIXTURES / f"interface-{df.__version__}.json").open("x", encoding="utf-8") as file:
        print(json.dumps(python_interface() | command_interface(), indent=1), file=file)
