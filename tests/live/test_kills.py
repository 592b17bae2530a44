import json

from benchmarks.endurance import through_kills
from edgesleep.cli import main
from tests.radio import needs_bus


@needs_bus
def test_50_kills_lose_and_double_no_printed_state(tmp_path, capsys):
    outcome = through_kills(tmp_path, 50)
    assert set(outcome.faults().values()) == {0}, outcome.faults()
    assert len(outcome.printed) > 50
    assert outcome.printed == [state for state in outcome.stored if state in outcome.printed]
    assert main(["replay", str(tmp_path / "raw"), "--json"]) == 0
    assert [json.loads(line) for line in capsys.readouterr().out.splitlines()] == outcome.stored
