"""A short way to write down a plant."""

from collections.abc import Iterable

from phnet import Block, Network

Quantity = float | str


def wired(name: str, blocks: Iterable[Block], *connections: str) -> Network:
    net = Network(name)
    for block in blocks:
        net.add(block)
    for connection in connections:
        net.connect(*connection.split(" -> "))
    return net
