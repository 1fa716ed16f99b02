"""The colour of each role."""

from rca_tui.method.roles import Role

ROLE_STYLES = {
    Role.CAUSE: "bold red",
    Role.RIVAL: "red",
    Role.SYMPTOM: "blue",
    Role.UPSTREAM: "cyan",
    Role.SILENT: "bold magenta",
    Role.NEW: "magenta",
}
