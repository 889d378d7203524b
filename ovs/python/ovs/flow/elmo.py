# SPDX-License-Identifier: Apache-2.0
"""Decoders for elmo_push and elmo_output, in OpenFlow and datapath flows."""

import re
from typing import Any, Dict, List

# A quoted name, a word with the delimiter that may open its value, or ")".
_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|[^,=()\s]+[=(]?|[()]')


def _decode_word(word: str) -> Any:
    return int(word) if word.isdigit() else word.strip('"')


def _decode_list(tokens: List[str]) -> List[Any]:
    """Takes items from the end of TOKENS, up to a closing parenthesis."""
    items: List[Any] = []
    while tokens and (token := tokens.pop()) != ")":
        if token.endswith("("):
            items.append({token[:-1]: _decode_list(tokens)})
        elif token.endswith("=") and tokens:
            items.append({token[:-1]: _decode_word(tokens.pop())})
        else:
            items.append(_decode_word(token))
    return items


def decode_elmo(value: str) -> Dict[str, Any]:
    """Decodes either action's arguments into a dictionary.

    "down" and "up" are lists in bit order, as in [1, {"plain": [2]}, "none"].
    "mirror" holds one list for each mirrored port, and "hop" one for each hop.
    """
    arguments: Dict[str, Any] = {}
    for item in _decode_list(_TOKEN.findall(value)[::-1]):
        if not isinstance(item, dict):
            raise ValueError(f"{item} has no value")
        for key, argument in item.items():
            if key in ("mirror", "hop"):
                arguments.setdefault(key, []).append(argument)
            else:
                arguments[key] = argument
    return arguments


ELMO_DECODERS = {"elmo_push": decode_elmo, "elmo_output": decode_elmo}
