"""What to do next when there is no ranking to show."""

from rca_tui.config import Options
from rca_tui.incidents.incident import Incident
from rca_tui.live.status import Status
from rca_tui.live.worker import Unreadable
from rca_tui.text import count, printable


def empty_state(
    options: Options, status: Status, unreadable: Unreadable | None, split_key: str
) -> tuple[str, str]:
    """Return a title, and the text under it."""
    folder = printable(str(options.folder))
    if status.busy and not unreadable:
        doing = printable(str(status.busy))
        return "Working", f"{doing[0].upper()}{doing[1:]}…"
    if status.watching and not status.baseline:
        if options.collecting:
            return "No baseline yet", "Fetching one. The top of the screen shows how that goes."
        if status.snapshot_files:
            return "Split this folder?", (
                f"{folder} has {count(status.snapshot_files, 'file')}, but no baseline. Press {split_key} "
                "to split them where the fault begins, and take the time before that as healthy.\n\n"
                f"To watch the folder instead, put files from a healthy period into {folder}/normal/. "
                "They are picked up at once."
            )
        return "No baseline yet", (
            f"Put metrics files from a healthy period into {folder}/normal/, or name one normal.csv. "
            "They are picked up at once.\n\n"
            "One file that starts healthy:  rca-tui replay FILE\n"
            "From Prometheus:  rca-tui FOLDER --prometheus URL\n"
            "Just looking:  rca-tui demo"
        )
    if unreadable:
        return (
            "This snapshot cannot be scored",
            f"{printable(unreadable.error)}\n\nIt is tried again when it changes.",
        )
    if status.entries:
        return "Working", "Opening the snapshot…"
    return (
        "Waiting for a snapshot",
        f"The baseline is fitted. Copy a metrics file into {folder}, and it is ranked here.",
    )


def stored_state(incident: Incident, status: Status) -> tuple[str, str]:
    """Return a title, and the evidence of an incident that has no file at hand."""
    why = "Its files have not been read yet" if status.busy else "Its files are gone"
    return "Stored incident", "\n".join(
        [*map(printable, incident.evidence), "", f"{why}, so this is the saved result."]
    )
