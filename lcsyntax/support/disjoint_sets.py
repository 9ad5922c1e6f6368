"""Sets that merge."""

from __future__ import annotations

from collections.abc import Iterable


class DisjointSets:
    """Sets of the numbers 0 … size - 1. The smallest of a set is its *root*."""

    def __init__(self, size: int) -> None:
        self._parent = list(range(size))

    def root(self, member: int) -> int:
        while self._parent[member] != member:
            member = self._parent[member]
        return member

    def merge(self, a: int, b: int) -> tuple[int, int]:
        """The root that is kept, and the one that is no more; the same if they were one set."""
        kept, merged = sorted((self.root(a), self.root(b)))
        self._parent[merged] = kept
        return kept, merged


def sharing_sets(users: Iterable[Iterable[int]]) -> list[list[int]]:
    """The users, by position, in sets that are linked by the items they share."""
    items_of = list(users)
    linked, first_user = DisjointSets(len(items_of)), dict[int, int]()
    for user, items in enumerate(items_of):
        for item in items:
            linked.merge(first_user.setdefault(item, user), user)
    sets: dict[int, list[int]] = {}
    for user in range(len(items_of)):
        sets.setdefault(linked.root(user), []).append(user)
    return list(sets.values())
