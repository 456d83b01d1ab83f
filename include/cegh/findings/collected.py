"""What the rules found while the inputs of one value were gathered."""

from dataclasses import dataclass, field, replace

from cegh.findings.codes import Code
from cegh.findings.record import Effect, Finding, NamedRow, having, hold
from cegh.market.contracts import market_of
from cegh.market.data import MarketData
from cegh.market.decisions import Decision

_ONE_FINDING_FOR_ALL_ROWS = (Code.ROW_LEFT_OUT, Code.ROW_DROPPED, Code.ROW_WAS_WITHDRAWN)


def undeclared(data: MarketData, *deliveries: int) -> dict[str, bool]:
    """Gives the fact that makes a message point to declaring a feed, if any of these deliveries lacks one."""
    return {"undeclared": True} if any(data.provenance[number].declared is None for number in deliveries) else {}


@dataclass(kw_only=True)
class Findings:
    found: list[Finding] = field(default_factory=list)
    completeness: list[Finding] = field(default_factory=list)
    """Notes on why the data counted as complete."""
    left_out: list[dict[str, str]] = field(default_factory=list)
    far_rows: dict[str, int] = field(default_factory=dict)
    deliveries: set[int] = field(default_factory=set)
    decisions: set[int] = field(default_factory=set)

    def add(self, *findings: Finding | None) -> None:
        """A check that finds nothing gives None. What several checks find is kept once."""
        for finding in findings:
            if finding and finding not in self.found and not self._has_joined_another(finding):
                self.found.append(finding)

    def _has_joined_another(self, finding: Finding) -> bool:
        """One file can take away hundreds of rows, which is still one thing to decide on."""
        if finding.code in _ONE_FINDING_FOR_ALL_ROWS:
            for position, other in enumerate(self.found):
                if other.code == finding.code and other.deliveries[-1] == finding.deliveries[-1]:
                    self.found[position] = replace(other, rows=tuple(dict.fromkeys(other.rows + finding.rows)))
                    return True
        return False

    def forget(self, *findings: Finding) -> None:
        self.found = [finding for finding in self.found if finding not in findings]

    @property
    def awaited(self) -> tuple[Finding, ...]:
        return having(Effect.WAIT, self.found)

    @property
    def holds(self) -> tuple[Finding, ...]:
        return having(Effect.HOLD, self.found)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return having(Effect.WARN, self.found)

    @property
    def notes(self) -> tuple[Finding, ...]:
        return having(Effect.NOTE, self.found)

    @property
    def problems(self) -> tuple[Finding, ...]:
        return self.awaited + self.holds

    @property
    def shown(self) -> tuple[Finding, ...]:
        """Gives all but the notes, most serious first."""
        return self.awaited + self.holds + self.warnings

    def leave_out(self, what: str, why: str) -> None:
        self.left_out.append({"what": what, "why": why})

    def follow(self, decision: Decision) -> str:
        """Records that a decision bears on this value, and gives its signature."""
        if decision.is_ahead_of_its_day:
            table = "trades" if market_of(decision.contract) == "spot" else "settlements"
            row = NamedRow(table, decision.contract, str(decision.day))
            self.add(hold(Code.DECIDED_AHEAD_OF_ITS_DAY, [row], decision=decision.id, action=decision.action))
        self.decisions.add(decision.id)
        return decision.signed
