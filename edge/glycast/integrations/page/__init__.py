"""The live page: one person's readings, forecast and alerts in a browser."""

from glycast.integrations.page.plugin import LivePage

__all__ = ["LivePage"]
