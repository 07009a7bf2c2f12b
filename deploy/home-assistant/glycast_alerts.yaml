blueprint:
  name: glycast alerts on a phone
  description: >-
    Sends one person's alerts to a phone that has the Home Assistant app. The loud ones sound on a muted or idle phone.
    On an iPhone, allow Critical Alerts for the app. On Android, turn the alarm volume up and let alarms through
    Do Not Disturb. Make one automation for each person and phone, and try it with `glycast test-alert`.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    person:
      name: Person
      description: Their name in glycast's settings.
      default: me
      selector:
        text:
    phone:
      name: Phone
      selector:
        device:
          filter:
            integration: mobile_app
    quiet_kinds:
      name: Alerts that respect the mute switch
      description: All others are loud.
      default: [high_soon, high, sensor]
      selector:
        select:
          multiple: true
          options: [low_soon, low, high_soon, high, no_data, check_glucose, check_dose, sensor]

# In parallel, so that one push that hangs cannot hold up the next alert.
mode: parallel
max: 50

trigger_variables:
  person: !input person

variables:
  quiet_kinds: !input quiet_kinds
  snooze_prefix: "GLYCAST_SNOOZE/{{ person }}/"

triggers:
  - id: alert
    trigger: mqtt
    topic: "glycast/{{ person }}/alert"
    qos: 1
  - id: button
    trigger: event
    event_type: mobile_app_notification_action

conditions: >-
  {{ trigger.payload_json.state != 'cleared' if trigger.id == 'alert'
     else (trigger.event.data.action | default('') | string).startswith(snooze_prefix) }}

actions:
  - if: "{{ trigger.id == 'button' }}"
    then:
      - action: mqtt.publish
        data:
          topic: "glycast/{{ person }}/snooze"
          qos: 1
          payload: >-
            {{ {'kind': trigger.event.data.action.split('/')[-1], 'minutes': 30, 'time': utcnow().isoformat()}
               | to_json }}
      - stop: snoozed
  - variables:
      alert: "{{ trigger.payload_json }}"
      loud:
        push: # iOS
          sound: { name: default, critical: 1, volume: 1.0 }
        channel: alarm_stream # Android
  - domain: mobile_app
    type: notify
    device_id: !input phone
    title: "glycast{{ '' if person == 'me' else ': ' ~ person }}"
    message: >-
      {{ alert.message }}{{ ' It is %s.' % alert.last_reading.direction
                            if alert.last_reading is defined and alert.last_reading.direction is defined else '' }}
    # Without ttl and priority, Android may keep the message until the screen wakes.
    data: >-
      {{ dict({} if alert.kind in quiet_kinds else loud, ttl=0, priority='high',
              actions=[] if alert.kind == 'test' else [{'action': snooze_prefix ~ alert.kind, 'title': 'Snooze 30 min'}]) }}
  # So that glycast does not send this one again when Home Assistant restarts.
  - action: mqtt.publish
    data:
      topic: "glycast/{{ person }}/ha/set/heard"
      qos: 1
      payload: "{{ {'id': alert.id, 'time': alert.time} | to_json }}"
