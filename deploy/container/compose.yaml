# The gateway with its own Mosquitto. Put the passwords in a file named .env here: see docs/reference/installation.md.
name: glycast

services:
  gateway:
    build:
      context: ../..
      dockerfile: deploy/container/Containerfile
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      GLYCAST_MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
      GLYCAST_PAGE_PASSWORD: ${PAGE_PASSWORD:?set it in .env}
      TZ: ${TZ:?set your time zone in .env, such as Europe/Berlin}
    ports:
      - "127.0.0.1:8470:8470" # the page
      # - "8471:8471" # for [upload], with listen = "0.0.0.0"
      # - "8472:8472" # for its HTTPS, with Loop or Trio
      # - "443:443" # for its HTTPS, with xDrip4iOS
    volumes:
      - ./settings:/etc/glycast:ro
      - state:/var/lib/glycast
      - cache:/var/cache/glycast
    read_only: true
    tmpfs: [/tmp]
    # Lets the gateway's user listen on 443, within this container only. Docker does so by itself, but Podman does not.
    sysctls:
      net.ipv4.ip_unprivileged_port_start: 443
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    command: [sh, /glycast/start-mosquitto.sh]
    environment:
      LOGINS: glycast:${MQTT_PASSWORD} ${MQTT_LOGINS:-}
    ports: ["1883:1883"]
    volumes:
      - ../mosquitto:/glycast/settings:ro
      - ./start-mosquitto.sh:/glycast/start-mosquitto.sh:ro
      - broker:/mosquitto/data

volumes:
  state:
  cache:
  broker:
