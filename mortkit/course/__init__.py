"""The course around the library: checking answers, building exercises, and the command line."""

from mortkit.course.keys import answer_key
from mortkit.course.personal import figures

__all__ = ["answer_key", "figures"]
