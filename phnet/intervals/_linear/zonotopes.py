"""Zonotopes: the sets of all G s, for s with entries in [-1, 1]. G's columns are the generators.

Each function takes a stack of them along axis 0.
"""

from collections.abc import Iterator

import numpy as np

from phnet.intervals._linear.balls import Ball, upper
from phnet.symbolic._face import Array

_BLOCK = 96


def diagonal(radii: Array) -> Array:
    """The generators of a box."""
    return np.asarray(radii[..., None] * np.eye(radii.shape[-1]))


def reduced(generators: Array, kept: int) -> Array:
    """A zonotope around the given one, with `kept` generators and one more for each dimension.

    The others, R, are written as K Y + (R - K Y) for the kept ones K. So lengthening K by the row
    sums of |Y|, and adding a box around the remainder, encloses them for any choice of K and Y.
    Little is lost if each is nearly parallel to one or two that are kept.
    """
    ranked = _ranked(generators, _lengths(generators)[:, 0])
    head = ranked[..., : 2 * kept]
    nearest = _nearest_earlier(head / _lengths(head))
    ranked[..., : 2 * kept] = _ranked(head, _lengths(head)[:, 0] ** 2 * (1 + 1e-9 - nearest**2))
    axes, others = ranked[..., :kept], ranked[..., kept:]
    units, growth = axes / _lengths(axes), np.zeros((len(axes), kept))
    rest, cases = Ball(others), np.arange(len(axes))[:, None]
    for _ in range(2):
        best = np.concatenate([each.argmax(-1) for each in _overlaps(rest.mid, units)], 1)
        chosen = np.take_along_axis(axes, best[:, None], -1)
        weights = (chosen * rest.mid).sum(1, keepdims=True) / _lengths(chosen) ** 2
        rest = rest - Ball(chosen) * weights
        np.add.at(growth, (cases, best), np.abs(weights[:, 0]))
    longer = Ball(axes) * upper(1 + growth)[:, None]
    return np.concatenate([longer.mid, diagonal(upper(rest.mag.sum(-1) + longer.rad.sum(-1)))], -1)


def bundled(bundles: Ball) -> tuple[Ball, Ball]:
    """One generator for each bundle of nearly parallel ones, and what is left of these.

    The axes are: zonotope, member, dimension, bundle. Each member is w times the bundle's sum plus
    a rest, and the multiples of the sum add up to one generator.
    """
    total = bundles.mid.sum(1, keepdims=True)
    weights = (bundles.mid * total).sum(2, keepdims=True) / _lengths(total) ** 2
    rests = bundles - Ball(total) * weights
    main = Ball(total[:, 0]) * upper(np.abs(weights).sum(1))
    count, _, size, _ = rests.mid.shape
    mid, rad = (part.swapaxes(1, 2).reshape(count, size, -1) for part in (rests.mid, rests.rad))
    return main, Ball(mid, rad)


def _overlaps(vectors: Array, units: Array) -> Iterator[Array]:
    """The sizes of all their inner products, for as many `vectors` at once as stay in the cache."""
    for first in range(0, vectors.shape[-1], _BLOCK):
        products = vectors[..., first : first + _BLOCK].swapaxes(1, 2) @ units
        yield np.abs(products, out=products)


def _nearest_earlier(units: Array) -> Array:
    """For each unit vector, the cosine of its least angle with the lines of those before it."""
    found = []
    for first in range(0, units.shape[-1], _BLOCK):
        (block,) = _overlaps(units[..., first : first + _BLOCK], units[..., : first + _BLOCK])
        block[..., first:] = np.tril(block[..., first:], -1)
        found.append(block.max(-1))
    return np.concatenate(found, 1)


def _lengths(generators: Array) -> Array:
    return np.asarray(np.sqrt((generators**2).sum(-2, keepdims=True)) + 1e-120)


def _ranked(generators: Array, merits: Array) -> Array:
    return np.take_along_axis(generators, np.argsort(-merits, -1, kind="stable")[:, None], -1)
