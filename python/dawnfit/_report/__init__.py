"""One self-contained page on a result folder."""

from .page import write_report

__all__ = ["write_report"]
