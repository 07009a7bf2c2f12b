"""What a rule sees."""

from typing import NamedTuple


class Finding(NamedTuple):
    """The journal stores these fields by name."""

    cause: str = ""  # a name, never a sentence. Empty if the rule sees nothing
    is_fading: bool = False  # it is not seen to be over yet, but there is no more reason to ring for it
    subject: str = ""  # what it asks about. A new subject rings at once, also through a snooze
    threshold_mg_dl: float = 0.0  # the person's limit when it was found
    seen_s: float = 0.0  # the last reading beyond that limit
    excess_mg_dl: float = 0.0
    off_scale_rank: int = 0  # 2 off the scale, and 1 at its end, where some senders stop without saying so
    risk: float = 0.0
    back_mg_dl: float = 0.0  # how far back within the limit glucose was when it last ended

    def has_other_limit(self, threshold_mg_dl: float) -> bool:
        return self.threshold_mg_dl not in (0.0, threshold_mg_dl)


NOTHING = Finding()
