"""One agent's part of a scenario is saved as a file that the small install can read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from minergy.common import packing
from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.common.plugins import offer_folder
from minergy.model.agent_law import LawSetup
from minergy.model.arrays import Floats
from minergy.model.laws import BUILT_IN, find_law
from minergy.model.plan import Plan

FORMAT = 1
_MARK = b"minergy agent part\n"


@dataclass(frozen=True)
class AgentPart:
    law: LawSetup
    offset: Floats
    neighbour_offsets: Floats
    estimate: Floats | None
    """The first estimate, from the offset; None where the first measurement is to serve."""

    @classmethod
    def of(cls, plan: Plan, name: str) -> Self:
        names = plan.agents.names
        if name not in names:
            raise InputError(f'the scenario has no agent "{name}"; {suggest(name, names)}')
        own = plan.only(names.index(name))
        estimate = own.agents.estimate[0] if plan.first_estimate == "given" else None
        return cls(LawSetup.of(own), own.agents.offsets[0], own.sender_offsets, estimate)

    def pack(self) -> bytes:
        return _MARK + packing.pack({**vars(self), "format": FORMAT, "law": vars(self.law)})

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """Read a saved part, or return None if the file is something else."""
        try:
            with path.open("rb") as file:
                body = file.read() if file.read(len(_MARK)) == _MARK else None
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(f"{path}: {error.strerror}; name a scenario, or an agent's saved part") from None
        except OSError:
            return None
        if body is None:
            return None
        fields = unpack_versioned(body, str(path))
        try:
            part = cls(**{**fields, "law": LawSetup(**fields["law"])})
        except (KeyError, TypeError):
            raise InputError(f"{path}: is damaged; save it again") from None
        if part.law.protocol not in BUILT_IN:
            try:
                offer_folder(path.parent.resolve(), part.law.protocol)
                find_law(part.law.protocol)
            except LookupError as error:
                raise InputError(f"{path}: {error}") from None
        return part


def unpack_versioned(body: bytes, source: str) -> dict[str, Any]:
    try:
        fields: dict[str, Any] = packing.unpack(body)
        version = fields.pop("format")
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{source}: is damaged, or is something else; save it again") from None
    if version != FORMAT:
        raise InputError(f"{source}: has format {version}, and this release reads {FORMAT}; upgrade Minergy")
    return fields
