"""Find boards by their identity, since port names change when a board is plugged in again."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from drivers.clock import Clock, SystemClock
from drivers.errors import DeviceError
from drivers.serial_link import PortClaim, SerialLink, claim_free, usb_ports
from drivers.switch.session import BoardInfo, Session

PortList = Callable[[], Iterable[str]]
Connection = tuple[Session, BoardInfo]


def connect(claim: PortClaim, device: str, clock: Clock) -> Connection:
    session = Session(SerialLink(claim, device, clock))
    try:
        return session, session.greet()
    except BaseException:
        session.link.close()
        raise


def find_boards(ports: PortList = usb_ports, clock: Clock | None = None) -> list[BoardInfo]:
    """The boards on the ports that this process does not hold. Asking resets them."""
    with claim_free(ports()) as claims:
        found, _ = _probe(claims, clock or SystemClock())
        for session, _info in found:
            session.link.close()
    return [info for _, info in found]


def connect_by_identity(identity: str | None, ports: PortList, clock: Clock) -> Connection:
    """Connect to the one free board with this identity, or with None to the only free board."""
    with claim_free(ports()) as claims:
        found, failures = _probe(claims, clock)
        matches = [(session, info) for session, info in found if identity in (None, info.identity)]
        kept = matches[0][0] if len(matches) == 1 else None
        for session, _ in found:
            if session is not kept:
                session.link.close()
    if kept is not None:
        return matches[0]
    if matches:
        raise DeviceError(
            f"Several switch boards fit: {_listed(matches)}. Flash each with its own identity, "
            "and name that identity or the port in the settings."
        )
    wanted = "No switch board" if identity is None else f"No switch board '{identity}'"
    seen = [f"Other boards: {_listed(found)}."] if found else []
    details = " ".join(seen + failures) or "There is no free USB serial port."
    raise DeviceError(
        f"{wanted} was found. Plug it in, or correct its identity in the settings. {details}"
    )


def _probe(claims: list[PortClaim], clock: Clock) -> tuple[list[Connection], list[str]]:
    """Try all the ports at once, since each takes seconds to boot."""
    with ThreadPoolExecutor(max_workers=max(len(claims), 1)) as pool:
        tries = [pool.submit(connect, claim, "The device", clock) for claim in claims]
    found, failures = [], []
    for attempt in tries:
        try:
            found.append(attempt.result())
        except DeviceError as error:
            failures.append(str(error))
    return found, failures


def _listed(connections: list[Connection]) -> str:
    return ", ".join(f"'{info.identity}' on {info.port}" for _, info in connections)
