"""Decides when the list of alerts, the assessment and the track record are published."""

import math
from dataclasses import replace

from glycast.core.alerts.state import AlertState
from glycast.core.outputs import ActiveAlerts, Assessment, AssessmentUpdate, RecordUpdate
from glycast.core.track_record import TrackRecord
from glycast.domain.times import MINUTE_S

ASSESSMENT_LASTS_S = 10 * MINUTE_S  # an assessment expires, so that a stopped gateway does not go on reassuring
_RENEW_S = 6 * MINUTE_S  # just over a sensor's five minutes, so that a new reading normally comes before a renewal
RECORD_S = 15 * MINUTE_S  # the record changes with every reading, so it is sent this often unless there is a low


class StatusSchedule:
    """Remembers the last message of each type, so that an unchanged one is not sent again too soon."""

    def __init__(self) -> None:
        self._alerts: object = None
        self._assessment: AssessmentUpdate | None = None
        self._record: RecordUpdate | None = None
        self._dips: object = None
        self._recorded_s = -math.inf

    def alerts(self, alerts: ActiveAlerts) -> list[ActiveAlerts]:
        before, self._alerts = self._alerts, (alerts.active, alerts.snoozed_until_s, alerts.sensor_off_until_s)
        return [] if before == self._alerts else [alerts]

    def assessment(self, assessment: Assessment, now_s: float) -> list[AssessmentUpdate]:
        last = self._assessment
        is_same = last is not None and last.assessment == assessment
        if last and is_same and 0 <= now_s - last.time_s < _RENEW_S:
            return []
        self._assessment = AssessmentUpdate(now_s, now_s + ASSESSMENT_LASTS_S, assessment, is_refresh=is_same)
        return [self._assessment]

    def record(self, record: TrackRecord, alerts: AlertState, now_s: float) -> list[RecordUpdate]:
        if not (record.earlier_days or self._record):
            return []
        if record.dips == self._dips and 0 <= now_s - self._recorded_s < RECORD_S:
            return []
        before, self._dips, self._recorded_s = self._record, record.dips, now_s
        self._record = record.summary(now_s, alerts.warned_s, alerts.watched_since_s or now_s)
        return [] if before and replace(before, time_s=now_s) == self._record else [self._record]
