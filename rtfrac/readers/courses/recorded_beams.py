"""The beams that treatment records hold, each once, and how much of a plan's beams they gave.

This reads RT Beams, Ion Beams and Brachy Treatment Records and the Treatment Summary (PS3.3 C.8.8.17 to C.8.8.26).
Nearly every attribute that tells what was delivered may be empty or absent, so nothing here relies on just one.
A brachytherapy application setup is read as a beam whose meterset is its dwell time.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from pydicom import Dataset

from rtfrac.readers.files.dicom_file import DicomFile, interpreting
from rtfrac.readers.plan import TREATING, FractionGroup
from rtfrac.readers.values import amount, date_of, integer, items, referenced_uids, term, text

ROUNDING = 0.005  # a complete beam may differ from its meterset by this share
BEAM_OVER = 1.05  # of its meterset; a restarted beam may repeat a few units


class RecordedBeam(NamedTuple):
    """One treatment beam in one record. None, or an empty text, means that the record does not say."""

    record: str  # the file's hash
    number: int | None
    name: str
    group: int | None
    fraction: int | None
    meterset: float | None  # of this record alone
    specified_meterset: float | None
    continues: bool
    ended_normally: bool
    day: date | None
    time: str  # of the record
    start_time: str  # of the beam itself

    @property
    def moment(self) -> tuple[date, str, str]:
        return self.day or date.min, self.time, self.start_time

    @property
    def is_whole(self) -> bool:
        """Tell whether it ran from its start to its end, by the record's own account."""
        return self.ended_normally and not self.continues

    @property
    def intended_meterset(self) -> float | None:
        """Return the meterset of the whole beam, as far as the record tells."""
        return self.specified_meterset or (self.meterset if self.is_whole else None)


class Record(NamedTuple):
    """One treatment record. `summary` holds the fractions delivered so far, by fraction group."""

    uid: str
    plan_uid: str
    patient_id: str
    is_simulated: bool
    beams: tuple[RecordedBeam, ...]
    summary: Mapping[int | None, int]
    is_understood: bool  # false if it has no sessions and no summary, as when a vendor keeps them in private tags

    @property
    def shows_treatment(self) -> bool:
        """Tell whether any dose may have reached the patient."""
        treats = any(beam.meterset != 0 for beam in self.beams) or any(self.summary.values())
        return not self.is_simulated and (treats or not self.is_understood)


class PlannedBeam(NamedTuple):
    """A beam of the plan, with which recorded beams are matched."""

    name: str
    metersets: tuple[float, ...]  # one for each fraction group that has it


def read_record(file: DicomFile) -> Record:
    """Read the treatment beams of a record, and leave out those for set-up and imaging."""
    with interpreting(file):
        record = file.dataset
        sessions = [
            *items(record, "TreatmentSessionBeamSequence"),
            *items(record, "TreatmentSessionIonBeamSequence"),
            *items(record, "TreatmentSessionApplicationSetupSequence"),
        ]
        summary = {
            integer(group, "ReferencedFractionGroupNumber"): count
            for group in items(record, "FractionGroupSummarySequence")
            if (count := integer(group, "NumberOfFractionsDelivered")) is not None
        }
        treating = [session for session in sessions if term(session, "TreatmentDeliveryType") in TREATING]
        return Record(
            uid=file.uid or file.sha256,
            plan_uid=next(iter(referenced_uids(record, "ReferencedRTPlanSequence")), ""),
            patient_id=text(record, "PatientID"),
            is_simulated=term(record, "TreatmentRecordContentOrigin") == "SIMULATION",
            beams=tuple(_read_beam(session, file) for session in treating),
            summary=summary,
            is_understood=bool(sessions or summary) or "CurrentTreatmentStatus" in record,
        )


def _read_beam(session: Dataset, file: DicomFile) -> RecordedBeam:
    points = items(session, "ControlPointDeliverySequence") + items(session, "IonControlPointDeliverySequence")
    first = points[0] if points else Dataset()
    number = integer(session, "ReferencedBeamNumber")
    meterset, specified = amount(session, "DeliveredPrimaryMeterset"), amount(session, "SpecifiedPrimaryMeterset")
    if not meterset and len(points) > 1 and (end := amount(points[-1], "DeliveredMeterset")) is not None:
        meterset = max(end - (amount(first, "DeliveredMeterset") or 0.0), 0.0)  # a resumed beam starts above 0
    if channels := items(session, "RecordedChannelSequence"):
        number = integer(session, "ReferencedBrachyApplicationSetupNumber")
        meterset = _total(channels, "DeliveredChannelTotalTime")
        specified = _total(channels, "SpecifiedChannelTotalTime")
        pulses, asked = _total(channels, "DeliveredNumberOfPulses"), _total(channels, "SpecifiedNumberOfPulses")
        if specified and asked and pulses is not None:
            # The times may be those of one pulse, and then do not show that PDR was stopped early.
            meterset = min(specified * pulses / asked, specified if meterset is None else meterset)
    return RecordedBeam(
        record=file.sha256,
        number=number,
        name=term(session, "BeamName") or term(session, "ApplicationSetupName"),
        group=integer(file.dataset, "ReferencedFractionGroupNumber"),
        fraction=integer(session, "CurrentFractionNumber"),
        meterset=meterset,
        specified_meterset=specified,
        continues=term(session, "TreatmentDeliveryType") == "CONTINUATION",
        ended_normally=term(session, "TreatmentTerminationStatus") in ("NORMAL", ""),
        day=date_of(first, "TreatmentControlPointDate") or date_of(file.dataset, "TreatmentDate"),
        time=_to_the_second(text(file.dataset, "TreatmentTime")),
        start_time=_to_the_second(text(first, "TreatmentControlPointTime")),
    )


def _total(channels: list[Dataset], keyword: str) -> float | None:
    seconds = [amount(channel, keyword) for channel in channels]
    return None if None in seconds else sum(filter(None, seconds))


def _to_the_second(time: str) -> str:
    return time.replace(":", "")[:6].ljust(6, "0") if time else ""


def matched(beams: Sequence[RecordedBeam], planned: Mapping[int, PlannedBeam]) -> list[RecordedBeam]:
    """Give each beam the number of the planned beam that it is, or None if that cannot be told.

    A beam with no number is matched by its name, or else by its meterset.
    """
    candidates = [_candidates(beam, planned) for beam in beams]
    scopes: list[Callable[[RecordedBeam], Hashable]] = [
        lambda beam: beam.record,
        lambda beam: (beam.fraction, beam.day),
    ]
    for scope_of in scopes:
        together = defaultdict(list)
        for place, beam in enumerate(beams):
            together[scope_of(beam)].append(place)
        for places in together.values():
            _share_out(places, beams, candidates)
    return [
        beam._replace(number=numbers[0] if len(numbers) == 1 else None)
        for beam, numbers in zip(beams, candidates, strict=True)
    ]


def _candidates(beam: RecordedBeam, planned: Mapping[int, PlannedBeam]) -> tuple[int, ...]:
    if beam.number is not None:
        return (beam.number,) if beam.number in planned else ()
    named = tuple(number for number, one in planned.items() if beam.name and one.name == beam.name)
    if len(named) == 1 or not beam.intended_meterset:
        return named or tuple(planned)
    return tuple(
        number
        for number in named or planned
        if not planned[number].metersets or any(_is_close(beam.intended_meterset, m) for m in planned[number].metersets)
    )


def _share_out(places: list[int], beams: Sequence[RecordedBeam], candidates: list[tuple[int, ...]]) -> None:
    """Settle beams that look alike, where one session holds just as many of them as the plan has left."""
    for alike in dict.fromkeys(candidates[place] for place in places if len(candidates[place]) > 1):
        unsettled = [place for place in places if candidates[place] == alike]
        left = [number for number in alike if all(candidates[place] != (number,) for place in places)]
        are_whole = all(beams[place].is_whole or beams[place].meterset == 0 for place in unsettled)
        # Beams of different records, at one and the same time, may be copies of each other.
        records_by_moment = {beams[place].moment: beams[place].record for place in unsettled}
        are_distinct = all(records_by_moment[beams[place].moment] == beams[place].record for place in unsettled)
        if len(unsettled) == len(left) and are_whole and are_distinct:
            for place, number in zip(unsettled, left, strict=True):
                candidates[place] = (number,)


def without_copies(beams: Sequence[RecordedBeam]) -> list[RecordedBeam]:
    """Keep each delivery of a beam once, in order of time. An export often gives the same session a new UID."""
    kept: dict[Hashable, list[RecordedBeam]] = defaultdict(list)
    for beam in sorted(beams, key=lambda beam: (beam.moment, beam.record)):
        that_day = kept[beam.number, beam.day]
        place = next((place for place, other in enumerate(that_day) if _is_a_copy(beam, other)), None)
        if place is None:
            that_day.append(beam)
        else:  # one copy may hold what the other leaves empty
            known = {name: value for name, value in that_day[place]._asdict().items() if value not in (None, "")}
            that_day[place] = beam._replace(**known)
    return sorted((beam for that_day in kept.values() for beam in that_day), key=lambda beam: beam.moment)


def _is_a_copy(one: RecordedBeam, other: RecordedBeam) -> bool:
    """Tell whether two beams of one day agree in all that both records say, and share a time or a fraction."""
    shared = [(one.fraction, other.fraction), (one.start_time, other.start_time), (one.time, other.time)]
    shares_a_mark = any(mine not in (None, "") and mine == theirs for mine, theirs in shared)
    return one.day is not None and shares_a_mark and may_be_a_copy(one, other)


def may_be_a_copy(one: RecordedBeam, other: RecordedBeam) -> bool:
    """Tell whether two records hold the same beam, and nothing that both of them say tells the deliveries apart."""
    if one.record == other.record or (one.number, one.ended_normally) != (other.number, other.ended_normally):
        return False
    if one.meterset is not None and other.meterset is not None and not _is_close(one.meterset, other.meterset):
        return False
    marks = [(one.day, other.day), (one.fraction, other.fraction), (one.start_time, other.start_time)]
    if not (one.start_time and other.start_time):  # a record's own time may be that of its export
        marks.append((one.time, other.time))
    return all(mine == theirs for mine, theirs in marks if mine not in (None, "") and theirs not in (None, ""))


def _is_close(meterset: float, other: float) -> bool:
    return math.isclose(meterset, other, rel_tol=ROUNDING)


def fraction_share(beams: list[RecordedBeam], group: FractionGroup) -> float:
    """Work out the share of one fraction that was given. Beams are weighted by dose, or else by meterset."""
    if not beams or any(beam.number is None and beam.meterset != 0 for beam in beams):
        return 1.0
    complete = [weights for weights in (group.doses_gy, group.metersets) if all(weights.values())]
    weights = {number: (complete[0][number] or 0.0) if complete else 1.0 for number in group.metersets}
    share = sum(weights[number] * share for number, share in beam_shares(beams, group).items()) / sum(weights.values())
    return 1.0 if abs(share - 1) <= ROUNDING else share


def beam_shares(beams: list[RecordedBeam], group: FractionGroup) -> dict[int, float]:
    """Return the share of each planned beam that the recorded beams of one fraction give."""
    return {
        number: _beam_share([beam for beam in beams if beam.number == number and beam.meterset != 0], meterset)
        for number, meterset in group.metersets.items()
    }


def _beam_share(parts: list[RecordedBeam], planned_meterset: float | None) -> float:
    """Return the share of a beam's meterset that its parts give. With no amount, each normal end is a whole beam."""
    if not parts:
        return 0.0
    planned_meterset = planned_meterset or max(part.intended_meterset or 0.0 for part in parts)
    if not planned_meterset or any(part.meterset is None for part in parts):
        return max(sum(part.ended_normally for part in parts), 1)
    share = sum(part.meterset or 0.0 for part in parts) / planned_meterset
    # A continuation that ran to its end completes the beam, even if the record of its start is missing.
    return max(share, 1.0) if any(part.continues and part.ended_normally for part in parts) else share
