"""Fills Django's cache and empties it with delete_pattern, again and again."""

import redis
from django.conf import settings

import gate

KEYS = 200

settings.configure(CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": gate.URL + "/1"}})
plain_scan = redis.Redis.scan
steps = 0


def gated_scan(*args, **options):
    global steps
    steps += 1
    if steps == 5:
        gate.wait("django")
    return plain_scan(*args, **options)


redis.Redis.scan = gated_scan

if __name__ == "__main__":
    from django.core.cache import cache

    names = [f"page:{number}" for number in range(KEYS)]
    while True:
        steps = 0
        cache.set_many(dict.fromkeys(names, "html"))
        cache.delete_pattern("page:*")
        left = cache.get_many(names)
        assert not left and steps >= 5, f"{len(left)} keys are left after {steps} steps"
        gate.done("django")
