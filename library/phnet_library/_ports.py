"""Attribute access to ports that depend on a block's parameters."""

from phnet import Block, Terminal


class NamedPorts(Block):
    """Lets `block.name` stand for `block["name"]`, as it does for ports declared on the class."""

    def __getattr__(self, name: str) -> Terminal:
        if not name.startswith("_") and name in self.ports():
            return self[name]
        raise AttributeError(f"{type(self).__name__} has no port or field '{name}'")
