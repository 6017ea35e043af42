"""Lists such as `quadrupole, l = max(a, b), tilt, type = "a, b"`."""

from functools import cache

from lark import Lark, LarkError, Token, Tree

from lattices.syntax.source import Place

_GRAMMAR = r"""
fields: field (COMMA field)*
field: (TEXT | STRING | EQUALS | bracket)*
bracket: OPEN (TEXT | STRING | EQUALS | COMMA | bracket)* CLOSE
COMMA: ","
EQUALS: "="
OPEN: /[(\[{]/
CLOSE: /[)\]}]/
STRING: /"[^"]*"|'[^']*'/
TEXT: /[^,=()\[\]{}"']+/
"""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="fields", parser="lalr")


def parse_fields(text: str, place: Place) -> list[tuple[str, str | None]]:
    """The key and the value of each field; a field without `=` has the value None. Empty fields are left out."""
    try:
        parts = _parser().parse(text).children
    except LarkError:
        shown = " ".join(text.split())
        raise place.error(f"a bracket or a quotation mark has no partner in {shown!r:.80}.") from None
    # Fields are cut from the text by the positions of their separators, so no depth of brackets is ever walked.
    commas = [part.start_pos or 0 for part in parts if isinstance(part, Token)]
    trees = [part for part in parts if isinstance(part, Tree)]
    fields: list[tuple[str, str | None]] = []
    for tree, start, stop in zip(trees, [-1, *commas], [*commas, len(text)], strict=True):
        equals = next((t.start_pos for t in tree.children if isinstance(t, Token) and t.type == "EQUALS"), None)
        if equals is not None:
            fields.append((text[start + 1 : equals].strip().removesuffix(":").strip(), text[equals + 1 : stop].strip()))
        elif text[start + 1 : stop].strip():
            fields.append((text[start + 1 : stop].strip(), None))
    return fields
