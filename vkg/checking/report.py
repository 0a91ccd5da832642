"""What the checks found, as text and as JSON."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Literal

from vkg.errors import Error, did_you_mean

Severity = Literal["error", "violation", "warning", "advice"]
Group = Literal["database", "ontology", "data", "advice"]

FORMATS = ("text", "json")
_SEVERITIES: tuple[Severity, ...] = ("error", "violation", "warning", "advice")
_TITLES: dict[Group, str] = {
    "database": "The mapping against the database",
    "ontology": "The mapping against the ontology",
    "data": "The data against the ontology",
    "advice": "Advice",
}
# Of each code, in text. Errors are never cut.
_SHOWN = {"violation": 20, "warning": 5, "advice": 5}
_SAMPLES_SHOWN = 3


@dataclass(frozen=True, slots=True)
class Finding:
    severity: Severity
    group: Group
    code: str
    message: str
    place: str | None = None
    fix: str | None = None
    axiom: str | None = None
    samples: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    def __str__(self) -> str:
        details = [f"in {self.place}"] if self.place else []
        details += [f"axiom: {self.axiom}"] if self.axiom else []
        details += (f"such as {sample}" for sample in self.samples[:_SAMPLES_SHOWN])
        details += [f"from {', '.join(self.tables)}"] if self.tables and self.severity != "advice" else []
        details += self.fix.splitlines() if self.fix else ()
        return "\n    ".join([f"{self.severity}: {self.message}", *details])


class Report:
    """Is true if there is no error and no violation. Warnings and advice do not count."""

    def __init__(self, findings: Iterable[Finding], *, data_checked: bool) -> None:
        groups = list(_TITLES)
        self.findings = tuple(
            sorted(
                dict.fromkeys(findings),
                key=lambda each: (groups.index(each.group), _SEVERITIES.index(each.severity), each.code),
            )
        )
        self._data_checked = data_checked

    @property
    def ok(self) -> bool:
        return not any(finding.severity in ("error", "violation") for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        sections = [self._section(group) for group in _TITLES]
        return "\n\n".join([*filter(None, sections), self._summary()])

    def __repr__(self) -> str:
        return f"<vkg report: {self._summary()}>"

    def serialize(self, format: str = "text") -> str:
        """Writes the report as "text", which cuts long lists, or as "json", which has every finding."""
        check_format(format)
        if format == "text":
            return f"{self}\n"
        document = {
            "ok": self.ok,
            "data_checked": self._data_checked,
            "counts": self._counts(),
            "findings": [asdict(finding) for finding in self.findings],
        }
        return json.dumps(document, indent=2) + "\n"

    def _counts(self) -> dict[Severity, int]:
        counts = Counter(finding.severity for finding in self.findings)
        return {severity: counts[severity] for severity in _SEVERITIES}

    def _section(self, group: Group) -> str | None:
        by_code: dict[tuple[Severity, str], list[Finding]] = {}
        for finding in self.findings:
            if finding.group == group:
                by_code.setdefault((finding.severity, finding.code), []).append(finding)
        lines: list[str] = []
        for (severity, code), findings in by_code.items():
            shown = findings[: _SHOWN.get(severity)]
            lines += (f"  {finding}" for finding in shown)
            if more := len(findings) - len(shown):
                lines.append(f"  ... and {more:,} more of the kind {code}; the json format lists all.")
        return "\n".join([f"== {_TITLES[group]} ==", *lines]) if lines else None

    def _summary(self) -> str:
        nouns = {"advice": "piece{} of advice"}
        counts = [
            f"{count:,} " + nouns.get(severity, severity + "{}").format("" if count == 1 else "s")
            for severity, count in self._counts().items()
            if count
        ]
        verdict = f"{'Passed' if self.ok else 'Failed'}: {', '.join(counts) or 'nothing to report'}."
        return verdict if self._data_checked else f"{verdict} The data was not checked."


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise Error(
            f"a report has no format {format!r}", fix=did_you_mean(format, FORMATS) or "Use text or json."
        )
