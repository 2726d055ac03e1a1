"""The Storage and Verification SCP."""

import logging
from typing import Any

from pydicom import uid
from pynetdicom import AE, evt, register_uid
from pynetdicom.events import Event
from pynetdicom.service_class import StorageServiceClass

from rtfrac.errors import InputError, OutputError
from rtfrac.pipeline.node.config import MIB, NodeConfig
from rtfrac.pipeline.node.inbox import Inbox

LOG = logging.getLogger("rtfrac.node")

HALCYON_PLAN = uid.UID("1.2.246.352.70.1.70")
_VERIFICATION = "1.2.840.10008.1.1"
_STORAGE = (uid.RTPlanStorage, uid.RTIonPlanStorage, HALCYON_PLAN, uid.RTDoseStorage, uid.RTStructureSetStorage)
# Implicit VR first: explicit VR cannot hold contours or DVHs past 64 kB.
_SYNTAXES = [
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
    uid.DeflatedExplicitVRLittleEndian,
    uid.RLELossless,
]
_SUCCESS, _OUT_OF_RESOURCES, _CANNOT_UNDERSTAND = 0x0000, 0xA700, 0xC000
_FRAMING_BYTES = MIB  # room for commands and PDU headers, so that a slightly large object gets a proper status


def start_receiver(config: NodeConfig, inbox: Inbox) -> tuple[AE, int]:
    """The running application entity, and its port."""
    register_uid(HALCYON_PLAN, "HalcyonPlanStorage", StorageServiceClass)
    entity = AE(config.ae_title)
    entity.require_called_aet = True
    entity.require_calling_aet = list(config.allowed)
    entity.add_supported_context(_VERIFICATION)
    for sop_class in _STORAGE:
        entity.add_supported_context(sop_class, _SYNTAXES)
    most_bytes = int(config.max_object_mib * MIB)
    handlers: list[Any] = [
        (evt.EVT_CONN_OPEN, _meter_connection, [most_bytes]),
        (evt.EVT_C_STORE, _store, [inbox, most_bytes]),
        (evt.EVT_REJECTED, lambda event: LOG.warning("Rejected a caller at %s.", event.assoc.requestor.address)),
    ]
    tls = config.server_tls()
    try:
        server = entity.start_server((config.host, config.port), block=False, ssl_context=tls, evt_handlers=handlers)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"Cannot listen on {config.host}:{config.port}: {cause}. Choose another --port or --host."
        ) from error
    assert server is not None
    return entity, int(server.server_address[1])


def _meter_connection(event: Event, most_bytes: int) -> None:
    """pynetdicom holds a whole object in memory before a handler sees it, so the limit acts on the socket."""
    socket: Any = event.assoc.dul.socket
    receive, received = socket.recv, 0

    def metered(count: int) -> Any:
        nonlocal received
        received += count
        if received > most_bytes * 1.01 + _FRAMING_BYTES:
            LOG.warning("Cut off an object larger than --max-size.")
            raise OSError("object too large")
        return receive(count)

    def start_again(_: Event) -> None:
        nonlocal received
        received = 0

    socket.recv = metered
    event.assoc.bind(evt.EVT_DIMSE_SENT, start_again)


def _store(event: Event, inbox: Inbox, most_bytes: int) -> int:
    data = event.encoded_dataset()
    if len(data) > most_bytes:
        LOG.warning("Refused an object of %.1f MiB, larger than --max-size.", len(data) / MIB)
        return _OUT_OF_RESOURCES
    try:
        header = inbox.store(data)
    except InputError:
        LOG.warning("Refused an object that is damaged or not of its SOP class.")
        return _CANNOT_UNDERSTAND
    except OutputError as error:
        LOG.error("%s", error)
        return _OUT_OF_RESOURCES
    own = ", which is rtfrac's own output and is not worked on" if header.is_own_output else ""
    LOG.info("Stored an %s as %s…%s.", header.kind, header.path.name[:12], own)
    return _SUCCESS
