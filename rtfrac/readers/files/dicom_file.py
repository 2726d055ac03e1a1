"""One DICOM object, read whole, checked for truncation, and hashed."""

import hashlib
import io
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, BinaryIO, cast

from pydicom import Dataset, dcmread, dcmwrite, uid
from pydicom.dataelem import RawDataElement

from rtfrac.errors import InputError, RtfracError
from rtfrac.grammar import with_article
from rtfrac.readers.files import archive
from rtfrac.readers.values import term, text

Source = str | os.PathLike[str] | Dataset

MAX_FILE_BYTES = archive.MAX_FILE_BYTES
_PREAMBLE_BYTES = 128
_UNDEFINED_LENGTH = 0xFFFFFFFF
_EMPTY_ELEMENT = bytes(8)
_MOST_READS_OF_ZEROS = 16  # in a row
_BLOCK_BYTES = 1024**2
_PARSED_IN_MEMORY_BYTES = 32 * 1024**2
_STANDARD_SOP_CLASS = re.compile(rb"\x08\0\x16\0(?:UI.\0|.\0\0\0)(1\.2\.840\.10008\.[\d.]+)(?=[^\d.])", re.DOTALL)


class Kind(StrEnum):
    PLAN = "RT Plan"
    DOSE = "RT Dose"
    STRUCTURES = "RT Structure Set"
    REGISTRATION = "Spatial Registration"
    RECORD = "RT Treatment Record"


_KIND_OF_CLASS: dict[str, Kind] = {
    uid.RTPlanStorage: Kind.PLAN,
    uid.RTIonPlanStorage: Kind.PLAN,
    uid.RTDoseStorage: Kind.DOSE,
    uid.RTStructureSetStorage: Kind.STRUCTURES,
    uid.SpatialRegistrationStorage: Kind.REGISTRATION,
    uid.DeformableSpatialRegistrationStorage: Kind.REGISTRATION,
    uid.RTBeamsTreatmentRecordStorage: Kind.RECORD,
    uid.RTIonBeamsTreatmentRecordStorage: Kind.RECORD,
    uid.RTBrachyTreatmentRecordStorage: Kind.RECORD,
    uid.RTTreatmentSummaryRecordStorage: Kind.RECORD,
}
_OWN_GROUP = {
    Kind.PLAN: 0x300A,
    Kind.DOSE: 0x3004,
    Kind.STRUCTURES: 0x3006,
    Kind.REGISTRATION: 0x0070,
    Kind.RECORD: 0x3008,
}
_KIND_OF_MODALITY = {"RTPLAN": Kind.PLAN, "RTDOSE": Kind.DOSE, "RTSTRUCT": Kind.STRUCTURES, "RTRECORD": Kind.RECORD}


@dataclass(frozen=True, eq=False)
class DicomFile:
    kind: Kind
    dataset: Dataset
    path: Path | None  # None when the caller gave a Dataset
    sha256: str
    content: bytes  # a plan's own bytes, from which it is amended; empty for the other, larger kinds
    found_in: Path | None = None  # the folder, zip or DICOMDIR that the user gave for it

    @property
    def uid(self) -> str:
        return text(self.dataset, "SOPInstanceUID")

    def __str__(self) -> str:
        return str(self.path or f"the {self.kind} dataset")


def kind_of(dataset: Dataset) -> Kind | None:
    """Tell the kind of object from its SOP class or, for a private class such as Halcyon's, from its modality."""
    declared = text(getattr(dataset, "file_meta", Dataset()), "MediaStorageSOPClassUID")
    sop_class = uid.UID(text(dataset, "SOPClassUID") or declared)
    return _KIND_OF_MODALITY.get(term(dataset, "Modality")) if sop_class.is_private else _KIND_OF_CLASS.get(sop_class)


def is_of_another_class(head: bytes) -> bool:
    """Recognise a CT slice, or another object that is not read, from its first bytes without parsing."""
    found = _STANDARD_SOP_CLASS.search(head)
    return found is not None and found[1].decode() not in _KIND_OF_CLASS


def may_be_a_plan(head: bytes) -> bool:
    """Tell whether a file's first bytes leave it open that it is a plan."""
    found = _STANDARD_SOP_CLASS.search(head)
    return found is None or _KIND_OF_CLASS.get(found[1].decode()) is Kind.PLAN


@contextmanager
def interpreting(name: object) -> Iterator[None]:
    """Turn any failure to read `name` into an InputError, and silence pydicom's warnings.

    pydicom parses a value when it is first used, so damage can show at any access, and as any exception.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (RtfracError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:120]}"
            raise InputError(f"{name} is damaged or truncated ({cause}). Export or copy it again.") from error


def looks_like_dicom(head: bytes) -> bool:
    """Recognise DICOM by its preamble or, in older files, by a first element of group 0002 or 0008."""
    has_preamble = head[_PREAMBLE_BYTES:].startswith(b"DICM")
    return has_preamble or (head[:2] in (b"\x02\0", b"\x08\0", b"\0\x08") and len(head) > 8)


def check_size(file: BinaryIO, name: object) -> int:
    """Return the file's size in bytes. Raise InputError if it is, or would unpack to, more than the limit."""
    size = file.seek(0, os.SEEK_END)
    if max(size, _inflated_bytes(file)) > MAX_FILE_BYTES:
        raise archive.too_large(name)
    file.seek(0)
    return size


def load(source: Source, kind: Kind) -> DicomFile:
    """Read a whole object from a path or a Dataset. Raise InputError if it is damaged, or not of this kind."""
    if isinstance(source, Dataset):
        # Encoding it gives the hash, and a private copy that nothing here can alter for the caller.
        name = f"The dataset given as the {kind}"
        with interpreting(name):
            file = _read(io.BytesIO(_encode(source)), None, kind, name)
    else:
        path = Path(source)
        try:
            if not archive.zip_of(path) and not path.is_file():
                problem = "is not a file" if path.exists() else "does not exist"
                raise InputError(f"{path} {problem}. Give the path of {with_article(kind)} file.")
            with archive.Opener() as opener, opener.open(path) as stream:
                file = _read(stream, path, kind, str(path))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from error
    return file


class Unpadded:
    """A stream that ends where a file's padding of zeros starts. pydicom would read every eight as an element."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._reads_of_zeros = stream, 0
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        self._reads_of_zeros = self._reads_of_zeros + 1 if _EMPTY_ELEMENT.startswith(data) else 0
        if self._reads_of_zeros <= _MOST_READS_OF_ZEROS:
            return data
        while block := self._stream.read(_BLOCK_BYTES):
            if block != bytes(len(block)):
                raise ValueError("part of it is overwritten with zeros")
        return b""


def parse(stream: BinaryIO, **options: Any) -> Dataset:
    """Parse an object with `dcmread` and its `options`, whatever padding follows it or its file meta claims."""
    dataset = dcmread(cast(BinaryIO, Unpadded(stream)), force=True, **options)
    dataset.pop(0, None)  # the first of the padding
    if (implicit := _really_implicit(dataset)) is not None:
        dataset.set_original_encoding(implicit, dataset.original_encoding[1])
    return dataset


def _really_implicit(dataset: Dataset) -> bool | None:
    """Return whether the body is really in implicit VR, or None if it is encoded as the file meta says."""
    raw = next((element for element in dataset.values() if isinstance(element, RawDataElement)), None)
    return raw.is_implicit_VR if raw and raw.is_implicit_VR != dataset.original_encoding[0] else None


def _encode(dataset: Dataset) -> bytes:
    buffer = io.BytesIO()
    if (implicit := _really_implicit(dataset)) is not None and dataset.original_encoding[1]:
        dcmwrite(buffer, dataset, implicit_vr=implicit, little_endian=True, force_encoding=True)
        return buffer.getvalue()
    has_syntax = "TransferSyntaxUID" in getattr(dataset, "file_meta", ())
    dcmwrite(buffer, dataset, implicit_vr=None if has_syntax else dataset.original_encoding[0] is not False)
    return buffer.getvalue()


def _read(stream: BinaryIO, path: Path | None, kind: Kind, name: str) -> DicomFile:
    size, wanted = check_size(stream, name), with_article(kind)
    if not looks_like_dicom(stream.read(archive.HEAD_BYTES)):
        raise InputError(f"{name} is {'not a DICOM file' if size else 'empty'}. Give {wanted} in DICOM form.")
    stream.seek(0)
    if kind is Kind.STRUCTURES and size <= _PARSED_IN_MEMORY_BYTES:
        # pydicom asks for its position at each of many thousand contours, which for a file is a call to the system.
        stream = io.BytesIO(stream.read())
    with interpreting(name):
        dataset = parse(stream)
        header_only = kind_of(dataset) is kind and all(tag.group != _OWN_GROUP[kind] for tag in list(dataset.keys()))
        if header_only or _is_truncated(dataset, stream, size):
            raise InputError(f"{name} is truncated: it ends in the middle of its data. Export or copy it again.")
        if kind_of(dataset) is not kind:
            what = uid.UID(text(dataset, "SOPClassUID")).name or term(dataset, "Modality") or "of no SOP class"
            raise InputError(f"{name} is not {wanted}: it is {what}. Give the {kind} file instead.")
    stream.seek(0)
    sha256 = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
    stream.seek(0)
    return DicomFile(
        kind=kind, dataset=dataset, path=path, sha256=sha256, content=stream.read() if kind is Kind.PLAN else b""
    )


def _is_truncated(dataset: Dataset, stream: BinaryIO, size: int) -> bool:
    """Tell whether the file ends in the middle of an element, which pydicom accepts in silence."""
    if not dataset:
        return True
    last = dataset.get_item(max(dataset.keys()))
    if not isinstance(last, RawDataElement) or last.length == _UNDEFINED_LENGTH:
        return False
    if len(last.value or b"") < last.length:
        return True
    left = size - last.value_tell - last.length
    return 0 < left < 8 and stream.seek(size - left) > 0 and bool(stream.read().strip(b"\0\r\n"))


def _inflated_bytes(file: BinaryIO) -> int:
    """Count the bytes that a deflated file would unpack to. Return 0 for any other file."""
    file.seek(0)
    head = file.read(2048)
    if uid.DeflatedExplicitVRLittleEndian.encode() not in head:
        return 0
    meta = _PREAMBLE_BYTES + 4 if head[_PREAMBLE_BYTES:].startswith(b"DICM") else 0
    file.seek(meta + 12 + int.from_bytes(head[meta + 8 : meta + 12], "little"))
    inflater, total = zlib.decompressobj(-zlib.MAX_WBITS), 0
    try:
        while total <= MAX_FILE_BYTES and (chunk := file.read(16_384)):
            total += len(inflater.decompress(chunk))
    except zlib.error:
        return 0  # reading it will report the damage
    return total
