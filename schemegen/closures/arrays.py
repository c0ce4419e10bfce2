"""What each array of a step stands for: which field, at which time, and beside which arrays of the other fields."""

from collections.abc import Mapping

from schemegen.closures.conditions import FaceConditions
from schemegen.closures.stages import StageExpansion
from schemegen.model.problem import Face
from schemegen.model.symbols import grid_values


class StepArrays:
    def __init__(self, conditions: FaceConditions, rates: Mapping[str, str]) -> None:
        self.conditions, self.rates, self.grid = conditions, rates, conditions.grid
        self.expansions, self.step = conditions.expansions, conditions.expansions.step
        targets = ((k, target) for k, update in enumerate(self.step.updates) for target in update.targets)
        self.update_number = {self.grid.on_arrays(target).field: k for k, target in targets}

    def expansion(self, name: str, face: Face) -> StageExpansion | None:
        array = self.grid.arrays[name]
        if array.time is None:
            return self.expansions.of(name, face.axis, self.conditions.are_steady)
        if array.owner in self.rates:
            return StageExpansion.of_rate(self.rates[array.owner], array.time)
        return StageExpansion(array.owner, array.time)

    def matching(self, name: str, field: str, face: Face) -> str:
        """The array of a field that goes with this one: at the same stage if made in time, or else the latest."""
        expansion = self.expansion(name, face)
        if expansion is None or expansion.field == field:
            return name
        if name not in self.update_number:
            old = next(each.old for each in self.grid.fields if each.name == field)
            return min(old, key=lambda level: abs(self.grid.arrays[level].time - expansion.time))
        walls = {(wall.rule.field, wall.surplus.field) for wall in self.conditions.walls}
        ready = [
            array
            for array in self._arrays_for(field, expansion, face)
            if self.update_number[array] < self._first_read(name) or (expansion.field, field) in walls
        ]
        rank = self._arrays_for(expansion.field, expansion, face).index(name)
        return ready[min(rank, len(ready) - 1)] if ready else field

    def _arrays_for(self, field: str, like: StageExpansion, face: Face) -> list[str]:
        expansions = {name: self.expansion(name, face) for name in self.update_number}
        return [
            name
            for name, expansion in expansions.items()
            if expansion and (expansion.field, expansion.is_state) == (field, like.is_state)
        ]

    def _first_read(self, name: str) -> int:
        """How many updates are done, or under way, when the array's boundary values are first needed."""
        for k, update in enumerate(self.step.updates):
            for value in grid_values(*(self.grid.on_arrays(equation.residual) for equation in update.equations)):
                if value.field == name and (k > self.update_number[name] or any(value.offset)):
                    return max(k, self.update_number[name] + 1)
        return len(self.step.updates)
