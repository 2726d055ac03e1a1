"""Objects that were sent to the node but not stored. A plan that one belongs to is in doubt until it comes again."""

import hashlib
import io
import json
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydicom import Dataset
from pydicom.dataelem import RawDataElement
from pydicom.filereader import data_element_generator
from pydicom.uid import UID

from rtfrac.errors import InputError, Notice, OutputError
from rtfrac.readers.files.dicom_file import Kind, interpreting, kind_of
from rtfrac.readers.files.header import Header, header_of
from rtfrac.readers.values import referenced_uids, text
from rtfrac.writers.durable import replace_file

FOLDER = "missing"
_PIXEL_GROUP = 0x7FE0
_MOST_INFLATED_BYTES = 64 * 1024**2
# An object of which nothing could be read may belong to any plan that was sent about then.
_SAME_EXPORT_SECONDS = 3600


class Refusal(NamedTuple):
    """What is known of an object that was not stored. `cause` ends the sentence "It was not stored, because"."""

    kind: Kind
    uid: str
    plan_uids: Sequence[str]
    patient_id: str
    whole_plan_dose: str | None  # as in a Header
    cause: str
    time: float  # in seconds since 1970, as a file's time is
    schema_version: int = 1  # of its file

    @classmethod
    def of(cls, command: Any, data: bytes, syntax: UID, cause: str) -> Self | None:
        """Describe an object from its C-STORE command, and as much of its `data` as arrived.

        Return None for a kind that has no bearing on a plan's result.
        """
        start = _readable_start(data, syntax)
        start.add_new("SOPClassUID", "UI", getattr(command, "AffectedSOPClassUID", None))
        kind, patient_id, plan_uids, whole_plan_dose = None, "", tuple[str, ...](), None
        with suppress(InputError), interpreting("It"):
            kind = kind_of(start)
            patient_id = text(start, "PatientID")
            plan_uids = referenced_uids(start, "ReferencedRTPlanSequence")
            whole_plan_dose = header_of(Path(), Kind.DOSE, start).whole_plan_dose
        if kind is None or kind is Kind.REGISTRATION:
            return None
        uid = str(getattr(command, "AffectedSOPInstanceUID", ""))
        return cls(kind, uid, plan_uids, patient_id, whole_plan_dose, cause, time.time())

    @property
    def file_name(self) -> str:
        return f"{hashlib.sha256(ascii(self.uid).encode()).hexdigest()[:12]}.json"

    def belongs_to(self, plan: Header, related: Sequence[Header]) -> bool:
        """Tell whether the object is, or may be, one of this plan's files."""
        if self.kind is Kind.PLAN:
            return self.uid == plan.uid
        if self.kind is Kind.STRUCTURES:
            return any(self.uid in header.structure_set_uids for header in (plan, *related))
        if self.plan_uids:
            return plan.uid in self.plan_uids
        if self.patient_id:
            return self.patient_id == plan.patient_id
        return abs(plan.path.stat().st_mtime - self.time) < _SAME_EXPORT_SECONDS

    def is_made_good_by(self, stored: Header) -> bool:
        """Tell whether a later object takes its place: the same one, or a new export of the same whole dose."""
        is_new_dose = self.whole_plan_dose is not None and stored.whole_plan_dose == self.whole_plan_dose
        return stored.uid == self.uid or (is_new_dose and not set(self.plan_uids).isdisjoint(stored.plan_uids))

    def notice(self) -> Notice:
        message = (
            f"An {self.kind} that may belong to this plan was sent but not stored, because {self.cause}. "
            f"Send it again. To go on without it, delete {FOLDER}/{self.file_name} and restart the node."
        )
        return Notice("search-refused-object", message, in_doubt=True)


class Refusals:
    """The refusals that still stand. Each has a file, so that a restart does not forget it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._standing: dict[str, Refusal] = {}
        for path in sorted(folder.glob("*.json")):
            with suppress(OSError, ValueError, TypeError):
                refusal = Refusal(**json.loads(path.read_bytes()))
                self._standing[refusal.uid] = refusal._replace(kind=Kind(refusal.kind))

    def every(self) -> list[Refusal]:
        return list(self._standing.values())

    def add(self, refusal: Refusal) -> None:
        self._standing[refusal.uid] = refusal
        with suppress(OutputError):  # a full disk may be the very cause; this run still remembers
            replace_file(self._folder / refusal.file_name, json.dumps(refusal._asdict(), indent=2).encode())

    def remove(self, refusal: Refusal) -> None:
        (self._folder / refusal.file_name).unlink(missing_ok=True)
        del self._standing[refusal.uid]


def _readable_start(data: bytes, syntax: UID) -> Dataset:
    """Parse an object up to its pixels, or to the place where it is damaged or cut off."""
    start = Dataset()
    with suppress(InputError), interpreting("It"):
        if syntax.is_deflated:
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, _MOST_INFLATED_BYTES)
        for element in data_element_generator(
            io.BytesIO(data), syntax.is_implicit_VR, syntax.is_little_endian, lambda tag, *_: tag.group >= _PIXEL_GROUP
        ):
            if isinstance(element, RawDataElement) and len(element.value or b"") < element.length:
                break
            start[element.tag] = element
    return start
