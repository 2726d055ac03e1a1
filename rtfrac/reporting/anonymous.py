"""A record without the patient's name, ID and date of birth, and without paths."""

import re
from typing import Any, TypeVar

from pydicom import Dataset

from rtfrac.clinical.names import identify, plain
from rtfrac.readers.case import Case, Structure, Target
from rtfrac.readers.values import text
from rtfrac.report import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)

_SHORTEST_CLUE = 3
# These hold rtfrac's own words or keys, which a structure's name may happen to spell.
_NEVER_FREE_TEXT = {"code", "kind", "rule", "verdict", "goal", "site", "sha256", "sop_instance_uid", "sop_class_uid"}


def anonymised(record: AnyRecord, case: Case, plan: Dataset) -> AnyRecord:
    """Clinics also put the patient's name or ID in labels and structure names, so such names are replaced."""
    clues = [*re.split(r"[\^=\s,]+", case.patient_name), case.patient_id, text(plan, "PatientBirthDate")]
    clues = [clue.casefold() for clue in clues if len(clue) >= (_SHORTEST_CLUE if clue.isascii() else 2)]

    def tells(name: str) -> bool:
        return any(clue in name.casefold() for clue in clues) and identify(name).organ is None

    data: dict[str, Any] = record.model_dump(mode="json") | {"patient": None, "plan_label": None}
    for entry in data["inputs"]:
        entry["path"] = None
    targets = [t for t in (case.stated, *case.other_targets) if t and t.reference_number is not None]
    named: list[Target | Structure] = [*targets, *case.structures]
    stand_ins = {thing.name: thing.reference for thing in named if tells(thing.name)}
    by_spelling = {plain(name): stand_in for name, stand_in in stand_ins.items()}
    for typed in _typed_names(data.get("settings", data)["options"]):
        if tells(typed):
            stand_ins.setdefault(typed, by_spelling.get(plain(typed), "withheld"))
    return record.model_validate(_replaced(data, stand_ins) if stand_ins else data)


def _typed_names(options: dict[str, Any]) -> list[str]:
    """The free text of the options, with any metric taken off."""
    protocol = options.get("protocol", {})
    sections = [protocol, protocol.get("tumor", {}), *protocol.get("limits", [])]
    organs = [*options.get("oar", []), *options.get("hold", []), options.get("spare", "")]
    return [
        options.get("target", ""),
        *(text.rpartition(":")[0] or text for text in organs),
        *(section.get(key, "") for section in sections for key in ("name", "source", "structure")),
        *(name for key, others in protocol.get("aliases", {}).items() for name in (key, *others)),
    ]


def _replaced(value: Any, stand_ins: dict[str, str]) -> Any:
    if isinstance(value, list):
        return [_replaced(item, stand_ins) for item in value]
    if isinstance(value, str):
        names = "|".join(map(re.escape, sorted(stand_ins, key=len, reverse=True)))
        return re.sub(rf"(?<!\w)(?:{names})(?!\w)", lambda match: stand_ins[match[0]], value)
    if not isinstance(value, dict):
        return value
    if "aliases" in value:
        value = value | {"aliases": {stand_ins.get(key, key): others for key, others in value["aliases"].items()}}
    return {key: item if key in _NEVER_FREE_TEXT else _replaced(item, stand_ins) for key, item in value.items()}
