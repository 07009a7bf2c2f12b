"""Plug-ins that sit beside the core. glycast.gateway.plugin lists them."""
