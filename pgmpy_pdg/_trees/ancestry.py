"""The ancestors of some variables, in a model whose variables are generated in groups."""

from collections.abc import Collection, Iterable, Sequence


class Ancestry:
    """A directed acyclic graph of groups. Each generates some variables from the others in its scope.

    As in a Bayesian network, a query needs only the groups that are ancestors of its variables and evidence.
    """

    def __init__(self, generated: Iterable[Iterable[int]], scopes: Sequence[Collection[int]]) -> None:
        self.owners = {variable: group for group, variables in enumerate(generated) for variable in variables}
        self._scopes = scopes

    def ancestral_groups(self, variables: Iterable[int]) -> list[int]:
        """The numbers of the groups that generate the variables and their ancestors, in ascending order."""
        owner, scopes = self.owners.get, self._scopes
        needed: set[int] = set()
        pending = [variables]
        for some in pending:
            for variable in some:
                if (group := owner(variable)) not in needed and group is not None:
                    needed.add(group)
                    pending.append(scopes[group])
        return sorted(needed)
