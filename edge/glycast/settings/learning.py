"""The [learning] table: whether and how often the gateway learns from its own journal."""

from dataclasses import dataclass

from glycast.settings.section import SettingsSection


@dataclass(frozen=True, slots=True)
class LearningSettings:
    """The settings for learning, which take effect only if the `train` extra is installed."""

    enabled: bool = True
    every_days: float = 7.0
    memory_mb: float = 800.0  # a round of learning that uses more memory than this is stopped


def read_learning(table: SettingsSection) -> LearningSettings:
    usual = LearningSettings()
    settings = LearningSettings(
        enabled=table.flag("enabled", usual.enabled),
        every_days=table.number("every_days", usual.every_days, 1, 365, "days"),
        memory_mb=table.number("memory_mb", usual.memory_mb, 100, 10**6, "MB"),
    )
    table.finish()
    return settings
