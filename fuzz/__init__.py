"""Coverage-guided fuzzing of the project's own parsers. docs/files.md says how to run it.

A target is a function that takes a scratch folder, and gives a check for one input with some
sound inputs to start from. A check raises when a parser crashes or breaks its promise.
"""

from collections.abc import Callable

Target = tuple[Callable[[bytes], None], list[bytes]]
