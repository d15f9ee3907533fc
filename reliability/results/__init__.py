"""What an answer is: the definitions of the indices, their bounds and their breakdowns."""

from reliability.results.result import Result

__all__ = ["Result"]
