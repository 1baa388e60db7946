"""Increments a counter through redis-py until a message comes. See clients_test.go."""

import sys

import redis

host, port, name, script = sys.argv[1:]


class OneLifeConnection(redis.Connection):
    """The pool reconnects silently, which would hide a disconnect."""

    used = False

    def _connect(self):
        if self.used:
            sys.exit("disconnected")
        self.used = True
        return super()._connect()


pool = redis.ConnectionPool(connection_class=OneLifeConnection, host=host, port=int(port), client_name=name)
client = redis.Redis(connection_pool=pool)
digest = client.script_load(script)
subscription = client.pubsub()
subscription.subscribe(name)
assert subscription.get_message(timeout=60)["type"] == "subscribe"

sent = 0
while not (message := subscription.get_message(timeout=0.01)):
    sent += 1
    try:
        client.pipeline(transaction=False).evalsha(digest, 1, name).get(name).execute()
    except redis.ResponseError as error:
        if "UNCERTAIN" not in str(error):
            raise

assert message["data"] == b"stop", message
print("sent", sent)
