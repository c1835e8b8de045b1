# 5 agents and their coordinator, on a private network. Each run gets a new folder in runs/.
#
#     docker compose up --build --exit-code-from coordinator
#     docker compose down --volumes

x-container: &container
  image: ${MINERGY_IMAGE:-minergy:checkout}
  pull_policy: never
  entrypoint: [python3, -P, -m, minergy.coordinator.launch.container]
  init: true
  stop_grace_period: 2m  # a device may be slow to stop
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    # ZeroMQ greets every caller, but only while its process lives.
    test: [CMD, python3, -ISc, "import socket; socket.create_connection(('127.0.0.1', 5577)).recv(1)[0]"]
    interval: 10s
    timeout: 10s
    start_period: 60s

x-agent: &agent
  <<: *container
  working_dir: /cluster/scenario
  volumes:
    - ./examples/cluster:/cluster/scenario:ro
    - node-key:/keys/node:ro
    - /var/tmp  # rounds wait here for their coordinator

x-build: &build
  context: .
  args:
    BASE_IMAGE: ${MINERGY_BASE:-}

services:
  coordinator:
    <<: *container
    command: [coordinate, scenario, "--bind=*", --key=/keys/coordinator, --wait=145]
    working_dir: /cluster
    volumes:
      - ./runs:/cluster/runs
      - ./examples/cluster:/cluster/scenario:ro
      - coordinator-key:/keys/coordinator
      - node-key:/keys/node
      - /var/tmp
    # Root only hands runs/ and the keys to their owners; the coordinator itself runs without privileges.
    user: "0"
    cap_add: [CHOWN, KILL, SETGID, SETUID]
    # It starts last, and so is stopped first, with time to close the recording.
    depends_on: [agent-0, agent-1, agent-2, agent-3, agent-4]

  agent-0:
    <<: *agent
    build: *build  # the first service to start builds the image for all
    command: [node, "--name=0", --coordinator=coordinator, "--bind=*:5577", --key=/keys/node, --wait=145]

  agent-1:
    <<: *agent
    command: [node, "--name=1", --coordinator=coordinator, "--bind=*:5577", --key=/keys/node, --wait=145]

  agent-2:
    <<: *agent
    command: [node, "--name=2", --coordinator=coordinator, "--bind=*:5577", --key=/keys/node, --wait=145]

  agent-3:
    <<: *agent
    command: [node, "--name=3", --coordinator=coordinator, "--bind=*:5577", --key=/keys/node, --wait=145]

  agent-4:
    <<: *agent
    command: [node, "--name=4", --coordinator=coordinator, "--bind=*:5577", --key=/keys/node, --wait=145]

networks:
  default:
    internal: true

volumes:
  coordinator-key:
  node-key:
