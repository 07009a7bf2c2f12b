"""What a [[notify]] target keeps in the journal opens in every later release."""

import json
from pathlib import Path

from glycast.integrations.notify.ledger import DeliveryLedger
from glycast.settings.phones import NotifyOptions


def test_a_stored_ledger_goes_on_where_it_left_off():
    ledger, sent_s = DeliveryLedger(NotifyOptions(), repeats_itself=False), 1772452800.0
    ledger.restore(json.loads(Path(__file__).with_name("notify-ledger-v1.json").read_text()))
    assert ledger.due(sent_s + 60) == [] and [alert.shown for alert in ledger.due(sent_s + 300)] == ["a1"]
    assert list(ledger.awaited) == ["made-up-token"] and list(ledger.withdrawals) == ["b2"]
    assert [note.title for note in ledger.notes] == ["Missed earlier: low"]
