"""The questions about an app that uploads, and the HTTPS that an iPhone needs."""

from ipaddress import ip_address
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.integrations.common.http_server import ListenAddress, listening_socket, low_port_cure
from glycast.integrations.common.new_secret import new_secret
from glycast.integrations.upload import authority, https
from glycast.integrations.upload.plugin import ADVISED_SECRET_CHARS
from glycast.setup.certificate import make_certificate
from glycast.setup.draft import SettingsDraft
from glycast.setup.interview import Interview
from glycast.setup.ports import EVERYWHERE, host_of, unused_port

XDRIP, XDRIP4IOS, OTHER = "xdrip", "xdrip4ios", "other"
APPS = {
    XDRIP: "xDrip+, on Android",
    "juggluco": "Juggluco, on Android",
    XDRIP4IOS: "xDrip4iOS, on an iPhone",
    "loop": "Loop",
    "trio": "Trio",
    OTHER: "another app, or several",
}
IPHONE_APPS = (XDRIP4IOS, "loop", "trio")


def ask_upload(interview: Interview, draft: SettingsDraft, table: Any) -> None:
    flags = interview.flags
    table["listen"] = flags.listen or table.get("listen", EVERYWHERE)
    table["port"] = flags.upload_port or table.get("port") or unused_port(draft, "upload", but=table)
    secret = interview.secret("feed_secret", "") if flags.feed_secret_file else draft.secret(table, "secret")
    if flags.feed_secret_file and len(secret or "") < ADVISED_SECRET_CHARS:
        raise GlycastError(f"the upload's secret needs {ADVISED_SECRET_CHARS} characters or more; or leave it to setup")
    draft.set_secret(table, "secret", secret or new_secret(), "upload-secret")
    app = interview.choice("app", "Which app uploads?", APPS, OTHER)
    if app == XDRIP4IOS and not flags.https_port:
        _take_standard_port(interview, draft, table)
    if flags.https_port:
        table["https_port"] = flags.https_port
    # A new certificate stops every phone that trusts the one before, so it replaces one only when that is asked for.
    if flags.https or ("cert_file" not in table and (app in IPHONE_APPS or flags.https_port)):
        add_certificate(draft, table, host_of(table, flags.address))


def https_port_of(table: Any) -> int | None:
    return table.get("https_port", https.DEFAULT_PORT if "cert_file" in table else None)


def add_certificate(draft: SettingsDraft, table: Any, host: str) -> None:
    if "cert_file" in table:
        print("\nThis makes a new certificate. No phone uploads over HTTPS until it trusts the new one.")
    made = make_certificate(host)
    table["https_port"] = https_port_of(table) or table["port"] + 1
    draft.set_secret(table, "cert", made.certificate.strip(), "upload.crt")
    draft.set_secret(table, "key", made.key.strip(), "upload.key")
    draft.set_secret(table, "authority", made.authority.strip(), authority.FILE_NAME)


def _take_standard_port(interview: Interview, draft: SettingsDraft, table: Any) -> None:
    """Moves HTTPS to port 443 if that can be had. If not, readings and doses still arrive on another port."""
    wanted, earlier = https.STANDARD_PORT, https_port_of(table)
    if earlier == wanted:
        return
    if obstacle := _obstacle_at(wanted, draft, table):
        print(f"\nxDrip4iOS needs port {wanted}, but {obstacle}.")
    elif not earlier or interview.confirm(f"xDrip4iOS needs port {wanted}. Move HTTPS there from {earlier}?", True):
        table["https_port"] = wanted
        if earlier:
            print(f"  Any other app that uses port {earlier} must now be given {wanted}.")


def _obstacle_at(port: int, draft: SettingsDraft, table: Any) -> str:
    for other in draft.all_tables("upload"):
        if other is not table and https_port_of(other) == port and _overlap(other.get("listen"), table["listen"]):
            return f"{other.get('person', 'another person')}'s upload has it; each needs a `listen` address of its own"
    try:
        ip = ip_address("127.0.0.1" if table["listen"] == "localhost" else table["listen"])
        listening_socket(ListenAddress(ip, port, "upload")).close()
    except PermissionError:
        return f"this user may not listen there; {low_port_cure(port)}"
    except OSError as error:
        return f"it cannot be had ({error.strerror}); `sudo ss -ltnp` shows which program has it"
    except ValueError:
        pass  # the address is wrong, which is told when the settings are checked
    return ""


def _overlap(listen: str | None, other: str) -> bool:
    return listen == other or not {listen, other}.isdisjoint({EVERYWHERE, "::"})
