"""Prints how things stand, each time that it changes: python subscriber.py HOST PORT GATEWAY PERSON"""

import json
import os
import sys
import time
from datetime import datetime

import paho.mqtt.client as mqtt

if len(sys.argv) != 5:
    sys.exit(__doc__)
host, port, gateway, person = sys.argv[1:]
STATUS, ASSESSMENT = f"glycast/status/{gateway}", f"glycast/{person}/assessment"
latest = {}  # the last payload on each topic


def how_things_stand():
    """The broker keeps the last message after the gateway has stopped, so that message alone proves nothing."""
    if not client.is_connected():
        return "unknown: no connection to the broker; check its address and the login"
    if latest.get(STATUS) != b"online":
        return f"unknown: the gateway {gateway} is not online"
    try:
        said = json.loads(latest[ASSESSMENT])
        if time.time() > datetime.fromisoformat(said["expires"]).timestamp():
            return "unknown: the last assessment has expired"
        return f"{said['state']}: {said['headline']}. {said['detail']}".rstrip()
    except (LookupError, TypeError, ValueError):  # none has come, or someone has cleared the topic
        return f"unknown: there is no assessment of {person}"


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.username_pw_set(os.environ.get("MQTT_USERNAME"), os.environ.get("MQTT_PASSWORD"))
client.on_connect = lambda *_: client.subscribe([(STATUS, 1), (ASSESSMENT, 1)])
client.on_message = lambda _, __, message: latest.update({message.topic: message.payload})
client.on_disconnect = lambda *_: latest.clear()
client.connect_async(host, int(port), keepalive=15)
client.loop_start()
shown = None
while True:  # an assessment expires without any message, so look at the clock too
    time.sleep(0.5)
    if (line := how_things_stand()) != shown:
        print(time.strftime("%H:%M:%S"), shown := line, flush=True)
