"""Writes through python3-redis's Sentinel, and prints the port of each master that took a write."""
import sys
import time

import redis
from redis.sentinel import Sentinel

password, ports = sys.argv[1], sys.argv[2:]
sentinel = Sentinel([("127.0.0.1", int(port)) for port in ports], min_other_sentinels=len(ports) - 1,
                    sentinel_kwargs={"password": password})
master = sentinel.master_for("mymaster", password=password)
print("replicas:", len(sentinel.discover_slaves("mymaster")), flush=True)
last = None
while True:
    try:
        _, info = master.pipeline().incr("python").info("server").execute()
        if info["tcp_port"] != last:
            last = info["tcp_port"]
            print("wrote to", last, flush=True)
    except (redis.ConnectionError, redis.ReadOnlyError):
        pass
    time.sleep(0.1)
