"""A live folder that the test drives step by step, with what `watch` would print and tell its hook."""

from rca_tui.cli.watch_lines import line_document
from rca_tui.config import Options, Settings, Watch
from rca_tui.incidents.reports import incident_fields
from rca_tui.live.watch import FolderSource
from tests.support.data import write
from tests.support.waiting import until

FACTS = ("id", "state", "start", "lasting_from", "end", "service", "confidence")


def facts(incidents):
    """The fields that every command must agree on, oldest incident first."""
    records = (each if isinstance(each, dict) else incident_fields(each) for each in incidents)
    return sorted(({name: record[name] for name in FACTS} for record in records), key=lambda each: each["id"])


class Following:
    def __init__(self, folder, alone=False, **settings):
        settings = Settings(watch=Watch(0.05, 0.05, False), **settings)
        self.folder, self.options = folder, Options(settings, folder, folder / "config.toml", alone)
        self.scored, self.lines, self.alerts = [], [], []
        self.start()

    def start(self):
        self.source = FolderSource(self.options, lambda: None, self._scored, self.alerts.append)
        self.settle()

    def restart(self, killed=False):
        if not killed:
            self.source.close()
        self.start()

    def settle(self):
        """Looks at the folder, and works until nothing is left."""
        self.source._scan()
        while not self.source.work():
            pass

    def until(self, condition):
        return until(condition, self.settle)

    def add(self, name, table):
        write(self.folder / name, table)
        self.settle()
        return self.lines[-1]

    @property
    def incidents(self):
        return sorted(self.source.status().incidents, key=lambda incident: incident.start)

    @property
    def events(self):
        return [(alert.event, alert.incident.service) for alert in self.alerts]

    def _scored(self, scored):
        self.scored.append(scored)
        self.lines.append(line_document(scored))
        self.alerts += scored.alerts
