"""The settings tables that start a plug-in."""

# Maps each table's name to "module:class". A module is imported only if the settings have its table.
PLUGINS: dict[str, str] = {
    "mappings": "glycast.integrations.mappings:TopicMapping",
    "nightscout": "glycast.integrations.nightscout.follower:Follower",
    "notify": "glycast.integrations.notify.plugin:Notifier",
    "heartbeat": "glycast.integrations.heartbeat.plugin:Heartbeat",
    "upload": "glycast.integrations.upload.plugin:UploadServer",
    "dexcom": "glycast.integrations.dexcom.follower:DexcomFollower",
    "librelinkup": "glycast.integrations.librelinkup.follower:LibreLinkUpFollower",
    "page": "glycast.integrations.page:LivePage",
    "home_assistant": "glycast.integrations.home_assistant:HomeAssistant",
}
RINGERS = ("notify", "heartbeat")  # the plug-ins that tell someone about an alert, or about a gateway that is down
