# Needs an image built from matsnet's Dockerfile: docker build -t matsnet .
services:
  broker:
    image: ${MATSNET_IMAGE:-matsnet}
    command: [broker, /data]
    volumes: ['./broker:/data']
    working_dir: /data
    restart: on-failure
    network_mode: host
  coordinator:
    image: ${MATSNET_IMAGE:-matsnet}
    command: [coordinator, /data]
    volumes: ['./coordinator:/data']
    working_dir: /data
    restart: on-failure
    network_mode: host
  agent-pump:
    image: ${MATSNET_IMAGE:-matsnet}
    command: [agent, --apply, 'hardware:apply', /data]
    volumes: ['./agent-pump:/data']
    working_dir: /data
    restart: on-failure
    network_mode: host
  agent-valve:
    image: ${MATSNET_IMAGE:-matsnet}
    command: [agent, --apply, 'hardware:apply', /data]
    volumes: ['./agent-valve:/data']
    working_dir: /data
    restart: on-failure
    network_mode: host
