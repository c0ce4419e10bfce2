"""A back end's solver for several ranks. Its steppers run unchanged on each rank's slab, between exchanges of halos."""

from dataclasses import dataclass

from schemegen.codegen.backend import Backend, Context
from schemegen.codegen.python import indented
from schemegen.lowering.plan import Routine


@dataclass
class MpiBackend:
    """For a plan that is `distributed`."""

    local: Backend
    template: str = "mpi_module.py.jinja"
    ending: str = 'if __name__ == "__main__":\n    main(*sys.argv[1:2])'

    def __post_init__(self) -> None:
        self.name = f"{self.local.name} and MPI"
        self.libraries = (*self.local.libraries, "mpi_agreement.py.jinja", "mpi_helpers.py.jinja")
        self.reserved = (*self.local.reserved, "on_slab", "stepper_on_slab", "euler_on_slab", "solve_part", "main")
        self.is_compiled = self.local.is_compiled

    def stepper(self, routine: Routine, function: str, context: Context) -> str:
        local = self.local.stepper(routine, f"{function}_on_slab", context)
        wrapper = [f"def {function}(setup, dt):", *indented([f"return exchanging({function}_on_slab, setup, dt)"])]
        return "\n".join([local, "", "", *wrapper])
