"""An rq queue: `jobs.py HOST PORT work`, or `jobs.py HOST PORT enqueue JOB COUNT`."""

import sys
import time

import redis
import rq


def quick():
    time.sleep(0.05)
    rq.get_current_job().connection.incr("runs")


def gated():
    rq.get_current_job().connection.blpop("gate")
    quick()


if __name__ == "__main__":
    host, port, action, *arguments = sys.argv[1:]
    connection = redis.Redis(host=host, port=int(port))
    queue = rq.Queue(connection=connection)
    if action == "work":
        rq.Worker([queue], connection=connection).work()
    else:
        job, count = arguments
        for _ in range(int(count)):
            queue.enqueue("jobs." + job)
