"""The warnings that the spectra of a joint fit do not share one signal."""

from ..result import Result

#: The spectra that a warning names.
_MOST_NAMED = 8
SPLITS = {"odd_even": "odd and even", "first_last": "first and last"}


def agreement_warning(result: Result, p: str) -> str:
    check, spectra = result._checks["agreement"], result._spectra
    sentences = []
    if check["widespread"]:
        sentences.append(
            f"Most spectra hold smooth structure of their own ({p}), so under this model they do "
            f"not share one signal. Either {_cause(result)}. Or the noise is more correlated than "
            "its model (--noise correlated)."
        )
    if numbers := check["spectra"]:
        named, one = numbers[:_MOST_NAMED], len(numbers) == 1
        titles = "; ".join(spectra.title(spectra.numbers.index(number)) for number in named)
        if len(numbers) > len(named):
            titles += f'; and {len(numbers) - len(named)} more, which checks["agreement"] lists'
        sentences.append(
            f"{'One spectrum disagrees' if one else f'{len(numbers)} spectra disagree'} with the "
            f"rest{'' if check['widespread'] else f' ({p})'}: {titles}. To fit without "
            f"{'it' if one else 'them'}, use leave_out (--leave-out {','.join(map(str, named))})."
        )
    return " ".join(sentences)


def halves_warning(result: Result, p: str, threshold: float) -> str:
    splits = result._checks["halves"]["splits"]
    failed = " and the ".join(
        f"{SPLITS[name]} halves"
        for name, value in splits.items()
        if len(splits) * value < threshold
    )
    return (
        f"The {failed} of the spectra do not "
        f"share one signal ({p}), so at least part of what was fitted changes with time, and is "
        f"not cosmological. Either {_cause(result)}. Or some spectra are faulty (--leave-out)."
    )


def _cause(result: Result) -> str:
    if len(result._blocks.members) == 1:
        return f"{shared_foreground(result)} does not span the sky and the beam: widen it"
    return (
        "the foreground cannot follow the sky and the beam as they change: use more terms, or a "
        "training set (--training-file)"
    )


def shared_foreground(result: Result) -> str:
    trained = result._settings["foreground"]["name"] == "training_set"
    return "the training set" if trained else "the foreground's design"
