"""Makes the Python reference show 1000 for `PERMUTATIONS`, and the choices for `Model`. mkdocs.yml loads it."""

import re
from typing import Any

import griffe

from napari_tissuestats.base import defaults

SHARED = {f"{defaults.__name__}.{name}": value for name, value in vars(defaults).items() if name != "Literal"}


class SpelledOut(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            parameter.default = _spelled_out(parameter.default, func.module)
            parameter.annotation = _spelled_out(parameter.annotation, func.module)


def _spelled_out(expression: griffe.Expr | str | None, module: griffe.Module) -> griffe.Expr | str | None:
    def value_of(word: re.Match[str]) -> str:
        origin = module.imports.get(word[0])
        if origin not in SHARED:
            return word[0]
        return repr(SHARED[origin]).removeprefix("typing.")

    text = re.sub(r"\w+", value_of, str(expression))
    if text == str(expression):
        return expression
    return text
