# Added to docker-compose.yml by test.sh: look-ups of stopped containers stay inside the test's network.
services:
  pod: {dns: 127.0.0.1}
  mooring-2: {dns: 127.0.0.1}
  mooring-3: {dns: 127.0.0.1}
