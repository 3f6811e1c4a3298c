"""The exceptions and warnings that dawnfit raises on purpose."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message gives the cause and the remedy."""


class FolderError(InputError):
    """A result folder cannot be read or written."""


class SamplingError(RuntimeError):
    """A sampler or one of its workers stopped without an answer."""


class FitWarning(UserWarning):
    """A fit finished, but its result should be read with care."""
