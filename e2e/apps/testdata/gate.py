"""The gate in the middle of each round."""

import os

import redis

URL = os.environ["REDIS_URL"]
connection = redis.Redis.from_url(URL)


def wait(name):
    connection.incr("waiting:" + name)
    connection.blpop("gate:" + name)


def done(name):
    connection.incr("done:" + name)
