"""The error that a user is meant to read."""

import difflib
from collections.abc import Iterable


class SonicflowError(Exception):
    """Bad input or a failed check. The command line prints it and exits with 1.

    `problem` names the place and the cause; each line of `advice` gives the rule or the fix.
    """

    def __init__(self, problem: str, *advice: str) -> None:
        super().__init__("\n  ".join((problem, *advice)))


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists the choices."""
    choices = {choice.lower(): choice for choice in known}
    few = len(choices) <= 20
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.6 if few else 0.45)
    if nearest:
        return f'Did you mean "{choices[nearest[0]]}"?'
    return f"Choose from: {', '.join(list(choices.values())[:20])}{'.' if few else ', and more.'}"
