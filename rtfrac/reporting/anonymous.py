"""A record without the patient's name, ID and date of birth, and without paths."""

import re
from typing import Any, TypeVar

from pydicom import Dataset

from rtfrac.readers.case import Case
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
        return any(clue in name.casefold() for clue in clues)

    stand_ins = {
        target.name: f"reference {target.reference_number}"
        for target in (case.stated, *case.other_targets)
        if target and target.reference_number is not None
    }
    for place, structure in enumerate(case.structures, 1):
        stand_ins[structure.name] = f"point {place}" if structure.number is None else f"ROI {structure.number}"
    stand_ins = {name: stand_in for name, stand_in in stand_ins.items() if tells(name)}
    data: dict[str, Any] = record.model_dump(mode="json") | {"patient": None, "plan_label": None}
    for entry in data["inputs"]:
        entry["path"] = None
    protocol = data.get("settings", {}).get("options", {}).get("protocol", {})
    for section in (protocol, protocol.get("tumor", {}), *protocol.get("limits", [])):
        stand_ins |= {section[key]: "withheld" for key in ("name", "source") if tells(section.get(key, ""))}
    return record.model_validate(_replaced(data, stand_ins) if stand_ins else data)


def _replaced(value: Any, stand_ins: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: item if key in _NEVER_FREE_TEXT else _replaced(item, stand_ins) for key, item in value.items()}
    if isinstance(value, list):
        return [_replaced(item, stand_ins) for item in value]
    if not isinstance(value, str):
        return value
    names = "|".join(map(re.escape, sorted(stand_ins, key=len, reverse=True)))
    return re.sub(rf"(?<!\w)(?:{names})(?!\w)", lambda match: stand_ins[match[0]], value)
