"""Attribute access to ports that depend on a block's parameters."""

from typing import TYPE_CHECKING

from phnet import Block, Terminal


class NamedPorts(Block):
    """Tells a type checker that this block has ports beyond those declared on its class."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Terminal: ...
